#!/usr/bin/env python3
"""Run one system for peos-bench: serve.py SYSTEM CACHE METRIC ROWS DIM EF_CONSTRUCTION.

A request is a line of fields between tabs: a method of `Server`, the length of the bytes that
follow the line, and the method's arguments. The reply is a line of fields that starts with `ok`
or `error`. Times are taken here, around the system's own call, so the pipe costs it nothing.
"""

import gc
import inspect
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO, TextIO
from zlib import crc32

import numpy as np

import cold
from systems import SYSTEMS, OnDisk, Shape, System, neighbour_graph
from vectors import Array

Reply = Iterable[object]
OPEN_INDEXES = 3
"""As many as peos-bench times in turns."""


def timed(call: Callable[[], Any], threads: int = 1) -> tuple[float, Any]:
    """On one thread, the time in which other programs had the core does not count."""
    cpu, start = time.process_time(), time.perf_counter()
    result = call()
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu
    return min(wall, cpu) if threads == 1 else wall, result


def joined(values: Any) -> str:
    return " ".join(map(str, np.ravel(values).tolist()))


def settings_of(variant: str) -> dict[str, int]:
    pairs = (word.partition("=") for word in variant.split() if word != "default")
    return {name: int(value) for name, _, value in pairs}


class Server:
    """A variant is named by its settings, and kept in the folder of that name."""

    def __init__(self, kind: type[System], cache: Path, shape: Shape) -> None:
        self.kind, self.cache, self.shape = kind, cache, shape
        self.payload = bytearray()
        self.opened = lru_cache(OPEN_INDEXES)(self.open)

    def vectors(self) -> Array:
        return np.frombuffer(self.payload, np.float32).reshape(-1, self.shape.dim)

    def new(self, variant: str) -> System:
        return self.kind(self.shape, settings_of(variant), self.cache / variant)

    def open(self, variant: str) -> System:
        system = self.new(variant)
        system.load(system.padded(self.base))
        return system

    def variants(self) -> Reply:
        """First a text that changes with the package or its wrapper."""
        if find_spec(self.kind.module) is None:
            raise ImportError(f"{self.kind.distribution} is not installed")
        wrapper = crc32(inspect.getsource(self.kind).encode())
        yield f"{self.kind.version()}+{wrapper:08x}"
        for variant in self.kind.variants(self.shape):
            yield " ".join(f"{name}={value}" for name, value in variant.items()) or "default"

    def modes(self, variant: str, k: str) -> Reply:
        system = self.new(variant)
        return *system.ef_range(int(k)), *system.modes(int(k))

    def rows(self) -> Reply:
        self.base = self.vectors()
        return ()

    def build(self, variant: str, threads: str) -> Reply:
        """The seconds, the CPU seconds, and for an index on disk the memory that it took."""
        self.opened.cache_clear()
        system = self.new(variant)
        shutil.rmtree(system.folder, ignore_errors=True)
        system.folder.mkdir(parents=True)
        rows, on_disk = system.padded(self.base), isinstance(system, OnDisk)
        held = cold.reset_peak() if on_disk else 0
        cpu, start = time.process_time(), time.perf_counter()
        system.build(rows, int(threads))
        times = time.perf_counter() - start, time.process_time() - cpu
        peak = cold.peak_bytes() - held if on_disk else "NaN"
        system.save()
        if on_disk:
            os.sync()  # Pages that wait to be written cannot be dropped.
        return *times, peak

    def size(self, variant: str, mode: str) -> Reply:
        return [self.new(variant).size(mode)]

    def search(self, variant: str, mode: str, k: str, ef: str, threads: str) -> Reply:
        """The seconds of each call, and the ids. With 0 threads each query has a call of its own."""
        if issubclass(self.kind, OnDisk):
            times, found = self.search_cold(variant, mode, int(k), int(ef))
            return joined(times if threads == "0" else sum(times)), joined(found)
        system = self.opened(variant)
        queries = system.padded(self.vectors())
        call = partial(system.call, k=int(k), ef=int(ef), mode=mode, threads=int(threads) or 1)
        if threads == "0":
            return joined([timed(it)[0] for it in list(map(call, queries[:, None]))]), ""
        seconds, result = timed(call(queries), int(threads))
        return seconds, joined(system.ids(result))

    def search_cold(self, variant: str, mode: str, k: int, ef: int) -> tuple[list[float], Array]:
        system, times = self.opened(variant), []
        found = np.full((len(self.vectors()), k), -1)
        for query, places in zip(system.padded(self.vectors())[:, None], found, strict=True):
            call = system.call(query, k, ef, mode, 1)
            cold.forget_cached(system.folder)
            start = time.perf_counter()
            result = call()
            times.append(time.perf_counter() - start)
            ids = system.ids(result)
            places[: len(ids)] = ids
        return times, found

    def footprint(self, variant: str, mode: str, k: str, ef: str) -> Reply:
        """On disk: the memory that opening and searching take, and then the bytes read a query."""
        self.new(variant)  # Its package is no part of the index.
        held = cold.reset_peak()
        self.search_cold(variant, mode, int(k), int(ef))
        before = cold.bytes_read()
        _, found = self.search_cold(variant, mode, int(k), int(ef))
        return cold.peak_bytes() - held, (cold.bytes_read() - before) / len(found)

    def filter(self) -> Reply:
        """A byte for each row, which is 1 if `filtered` may return it."""
        self.admits = bytes(self.payload).__getitem__
        return ()

    def filtered(self, variant: str, k: str, ef: str) -> Reply:
        """For hnswlib, which takes only a function as a filter."""
        index = self.opened(variant).index
        index.set_ef(int(ef))
        seconds, result = timed(partial(index.knn_query, self.vectors(), int(k), 1, self.admits))
        return seconds, joined(result[0])

    def add(self, variant: str) -> Reply:
        """For hnswlib: the seconds of adding each row alone, to `variant` or else to its default."""
        rows = self.vectors()
        if variant:
            index = self.open(variant).index
            index.resize_index(index.element_count + len(rows))
        else:
            index = self.new(variant).empty()  # type: ignore[attr-defined]
            index.init_index(len(rows))
        calls = (partial(index.add_items, row, None, 1) for row in rows[:, None])
        return [joined([timed(call)[0] for call in calls])]

    def graph(self, package: str, settings: str, step: str) -> Reply:
        """The seconds of linking all rows, and the neighbours of every `step`-th."""
        transformer = neighbour_graph(package, settings_of(settings))
        transformer.fit_transform(self.base[:5000])  # Numba compiles on first use.
        seconds, graph = timed(partial(transformer.fit_transform, self.base))
        return seconds, joined(graph[:: int(step)].indices)

    def serve(self, requests: BinaryIO, replies: TextIO) -> None:
        while line := requests.readline():
            method, length, *arguments = line.decode().removesuffix("\n").split("\t")
            self.payload = bytearray(int(length))
            requests.readinto(self.payload)  # type: ignore[attr-defined]
            try:
                reply = ["ok", *getattr(self, method)(*arguments)]
            except Exception as error:  # noqa: BLE001 (peos-bench reports it.)
                reply = ["error", " ".join(f"{type(error).__name__}: {error}".split())]
            print(*reply, sep="\t", file=replies, flush=True)


def main() -> None:
    if len(sys.argv) != 7 or sys.argv[1] not in SYSTEMS:
        sys.exit(__doc__)
    name, cache, metric, *numbers = sys.argv[1:]
    # What a package prints must not pass for a reply, and no collection may fall into a time.
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.disable()
    server = Server(SYSTEMS[name], Path(cache), Shape(metric, *map(int, numbers)))
    server.serve(sys.stdin.buffer, replies)


if __name__ == "__main__":
    main()
