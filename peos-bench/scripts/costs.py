#!/usr/bin/env python3
"""Measure what the presets cost to build, grow and open, and their speed on AVX2 (Linux)."""

import argparse
import functools
import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from cache import CachedIndex
from options import dataset_parser, positive, run
from systems import CompactPeos, Peos, SmallPeos
from timing import seconds_of
from vectors import Array, Dataset

PRESETS = {system.preset: system for system in (Peos, CompactPeos, SmallPeos)}
PARTS = ("building", "scaling", "opening", "kernels")
KS, REPEATS = (10, 100), 7


def worker(kernels: str = "") -> ProcessPoolExecutor:
    """A fresh process, since peak memory and the choice of kernels belong to a process."""
    return ProcessPoolExecutor(1, get_context("spawn"), os.putenv, ("PEOS_SIMD", kernels))


def resident() -> int:
    """The bytes of this process that no file backs."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("RssAnon"))


def peak_of(work: Callable[[], object]) -> int:
    sizes, done = [resident()], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(resident())

    threading.Thread(target=watch, daemon=True).start()
    work()
    done.set()
    return max(sizes) - sizes[0]


def median_ratio(first: Callable[[], float], second: Callable[[], float]) -> float:
    return statistics.median(first() / second() for _ in range(REPEATS))


@functools.cache
def loaded(path: Path) -> Any:
    import peos

    return peos.Index.load(path)


def pass_seconds(index: Any, queries: Array, k: int) -> float:
    return seconds_of(lambda: index.search(queries, k, recall=0.95, threads=1))


def loaded_pass_seconds(path: Path, queries: Array, k: int) -> float:
    return pass_seconds(loaded(path), queries, k)


def first_answer(path: Path, query: Array, mmap: bool) -> float:
    import peos

    kept = []  # Freeing the index is not part of opening it.
    start = time.perf_counter()
    kept.append(peos.Index.load(path, mmap=mmap))
    kept[0].search(query, k=10)
    return time.perf_counter() - start


def mapped_rows(path: Path, queries: Array) -> str:
    """The memory and speed of `mmap="rows"`, from a cold file and from a cached one."""
    import peos

    before = resident()
    mapped = peos.Index.load(path, mmap="rows")
    held = resident() - before
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    cold, ratios = pass_seconds(mapped, queries, KS[0]), []
    for k in KS:
        timers = (functools.partial(pass_seconds, it, queries, k) for it in (loaded(path), mapped))
        ratios.append(f"{median_ratio(*timers):.2f} at k = {k}")
    return (
        f"mapped rows leave {held / 1e6:.0f} MB in memory, give {len(queries) / cold:.0f} QPS"
        f" from a cold file, and then of the loaded QPS {' and '.join(ratios)}"
    )


@dataclass
class Trial:
    """One preset on one set. Its index is kept in the cache that the other scripts use."""

    folder: Path
    preset: str
    options: argparse.Namespace

    def data(self) -> Dataset:
        data, metric = Dataset.load(self.folder), self.options.metric
        if metric in (None, data.metric):
            return data
        return replace(data, name=f"{data.name}-{metric}", metric=metric)

    def build(self, index: CachedIndex) -> dict[str, Any]:
        import peos  # noqa: F401 (Loading it is no part of a build.)

        if not index.read("peak"):
            index.write("peak", {"peak": peak_of(lambda: index.build(self.options.threads))})
        return index.read("build") | index.read("peak")

    def build_whole(self) -> dict[str, Any]:
        index = CachedIndex(self.options.cache, PRESETS[self.preset](self.data()))
        return self.build(index) | {"path": index.files / "index.peos"}

    def build_tenth(self) -> dict[str, Any]:
        """Then it adds a tenth of that."""
        data = self.data()
        rows = max(1, len(data.base) // 10)
        with tempfile.TemporaryDirectory() as scratch:
            system = PRESETS[self.preset](replace(data, base=data.base[:rows], base_file=None))
            costs = self.build(index := CachedIndex(Path(scratch), system))
            add = functools.partial(index.loaded().index.add, data.base[rows : rows + rows // 10])
            return costs | {"add": seconds_of(add, time.process_time)}

    @staticmethod
    def afresh(build: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        with worker() as fresh:
            return fresh.submit(build).result()

    @staticmethod
    def describe(costs: dict[str, Any]) -> str:
        return (
            f"{costs['cpu_seconds']:.1f} CPU seconds, {costs['bytes'] / 1e6:.0f} MB,"
            f" and {costs['peak'] / costs['bytes']:.2f} of that at the peak"
        )

    def building(self) -> str:
        return self.describe(self.afresh(self.build_whole))

    def scaling(self) -> str:
        whole = self.afresh(self.build_whole)
        # A short build meets only one of the machine's moods.
        tenths = [self.afresh(self.build_tenth) for _ in range(3)]
        tenth = {cost: statistics.median(each[cost] for each in tenths) for cost in tenths[0]}
        cpu, size, peak = (whole[cost] / tenth[cost] for cost in ("cpu_seconds", "bytes", "peak"))
        return (
            f"a tenth of the rows takes {self.describe(tenth)}, and adding a tenth of those"
            f" {tenth['add'] / tenth['cpu_seconds']:.2f} of the time. All rows take {cpu:.1f} times"
            f" the time, {size:.2f} times the size and {peak:.2f} times the peak"
        )

    def opening(self) -> str:
        path, queries = self.afresh(self.build_whole)["path"], self.data().queries
        opening = functools.partial(first_answer, path, queries[0])
        ratio = median_ratio(lambda: opening(True), lambda: opening(False))
        with worker() as fresh:
            rows = fresh.submit(mapped_rows, path, queries).result()
        return f"a mapped index answers first in {ratio:.3f} of a loaded one's time; {rows}"

    def kernels(self) -> str:
        if "avx512bw" not in Path("/proc/cpuinfo").read_text():
            return "this CPU has no AVX-512 to compare AVX2 with"
        path, queries = self.afresh(self.build_whole)["path"], self.data().queries

        def seconds(process: ProcessPoolExecutor, k: int) -> float:
            return process.submit(loaded_pass_seconds, path, queries, k).result()

        with worker() as best, worker("avx2") as avx2:
            timers = ([functools.partial(seconds, it, k) for it in (best, avx2)] for k in KS)
            ratios = [f"{median_ratio(*pair):.2f}" for pair in timers]
        return f"QPS on AVX2 over AVX-512 at k = {KS}: {', '.join(ratios)}"


def main() -> None:
    parser = dataset_parser(__doc__)
    add = parser.add_argument
    add("--threads", type=positive, default=2, help="for building (default: 2)")
    add("--preset", nargs="+", choices=PRESETS, default=["fast"], help="default: fast")
    add("--metric", choices=("l2", "cosine", "ip"), help="default: the set's")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="what to measure")
    options = parser.parse_args()
    under = f" under {options.metric}" if options.metric else ""
    for folder in options.folders:
        for preset in options.preset:
            for part in options.only:
                outcome = getattr(Trial(folder, preset, options), part)()
                print(f"{folder.name}{under}, {preset}: {outcome}", flush=True)


if __name__ == "__main__":
    # Huge pages for every allocation would add to the peak, and users do not ask for them.
    run(main, huge_pages=False)
