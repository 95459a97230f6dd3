#!/usr/bin/env python3
"""Measure what changes cost, beside hnswlib: waits, single rows, wear and merging."""

import contextlib
import functools
import statistics
import threading
import time
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cache import built, saved
from options import dataset_parser, positive, run
from systems import Hnswlib, Peos
from timing import seconds_of
from vectors import Array, Dataset

K = 10
CHANGED = 10_000
SINGLES = 2_000
SIZES = (0, 100, 500, 2_000, 8_000, 32_000)
PASSES = 9


def each(call: Callable[[int], object], values: Iterable[int]) -> Array:
    """The time of each call, in microseconds."""
    return np.array([1e6 * seconds_of(functools.partial(call, value)) for value in values])


class Trial:
    """A data set with an index of each system, which is built once and kept in `cache`."""

    def __init__(self, folder: Path, cache: Path, batch: int) -> None:
        self.data, self.cache, self.batch = Dataset.load(folder), cache, batch
        self.rows, self.rng = self.data.base, np.random.default_rng(0)
        cache.mkdir(parents=True, exist_ok=True)

    def build(self, rows: Array, ids: Array | None = None, threads: int | None = None) -> Any:
        import peos

        return peos.Index.build(rows, self.data.metric, ids, threads)

    def ours(self) -> Any:
        return built(Peos(self.data), self.cache)

    def hnswlib(self) -> Any:
        index = built(Hnswlib(self.data), self.cache)
        index.resize_index(len(self.rows) + 2 * CHANGED)
        return index

    def some_ids(self, count: int) -> Array:
        return self.rng.permutation(len(self.rows))[:count]

    def new_rows(self, count: int) -> Array:
        """Rows like those of the set, but equal to none of them."""
        rows: Array = 0.9 * self.rows[self.some_ids(count)] + 0.1 * self.rows[self.some_ids(count)]
        return rows

    def longest_search(self, search: Callable[[Array], object], work: Callable[[], object]) -> str:
        worker, waits = threading.Thread(target=work), list[float]()
        worker.start()
        while worker.is_alive():
            query = self.data.queries[len(waits) % len(self.data.queries)]
            waits.append(seconds_of(functools.partial(search, query)))
        return f"{1e3 * max(waits, default=0):.1f} ms of {len(waits)}"

    def waits(self) -> None:
        """One thread searches while another changes the index."""
        ours, theirs, rows = self.ours(), self.hnswlib(), self.new_rows(CHANGED)
        ids, other_rows = self.some_ids(CHANGED), self.new_rows(CHANGED)
        theirs.set_ef(100)
        ours.set_threads(1)
        changes = {
            "a build of another index": lambda: self.build(self.rows[: 3 * CHANGED], threads=1),
            "add": lambda: ours.add(rows),
            "replace": lambda: ours.replace(other_rows, ids),
            "remove": lambda: ours.remove(ids),
            "tune": lambda: ours.tune(0.95, K),
            "save": lambda: ours.save(self.cache / "changed.peos"),
            "shrink": ours.shrink,
        }
        for name, change in changes.items():
            longest = self.longest_search(lambda query: ours.search(query, K, ef=100), change)
            print(f"Longest search during {name}: {longest}")
        (self.cache / "changed.peos").unlink()
        labels = len(self.rows) + np.arange(CHANGED)

        def search(query: Array) -> None:
            # hnswlib may meet a row that is not yet linked, and find too few.
            with contextlib.suppress(RuntimeError):
                theirs.knn_query(query, K)

        longest = self.longest_search(search, lambda: theirs.add_items(rows, labels, 1))
        print(f"Longest search during hnswlib's add: {longest}")

    def growth(self) -> None:
        """One row per call: from empty beside hnswlib's defaults, and then at full size."""
        ours, theirs = self.build(self.rows[:0]), Hnswlib(self.data).empty()
        theirs.init_index(SIZES[-1])
        rows = self.rows[self.some_ids(SIZES[-1])]
        for start, end in pairwise(size for size in SIZES if size <= len(rows)):
            self.add_singly(ours, theirs, rows[start:end], start)
        self.add_singly(self.ours(), self.hnswlib(), self.new_rows(SINGLES), len(self.rows))

    def add_singly(self, ours: Any, theirs: Any, rows: Array, held: int) -> None:
        own = each(lambda row: ours.add(rows[row]), range(len(rows)))
        peer = each(lambda row: theirs.add_items(rows[row], held + row), range(len(rows)))
        print(
            f"Adding rows {held} to {held + len(rows)}: {own.mean():.0f} µs each,"
            f" {own.mean() / peer.mean():.2f} of hnswlib's; the longest {own.max() / 1e3:.1f} ms"
        )

    def removal(self) -> None:
        import peos.hnswlib

        ours, ids = self.ours(), self.some_ids(len(self.rows) // 10).tolist()
        times = each(lambda id: ours.remove([id]), ids)
        print(f"Removing a row: {times[: len(self.rows) // 40].mean():.1f} µs before any mending")
        print(f"A tenth of all, with mending: {times.mean():.0f} µs each, median", end=" ")
        print(f"{np.median(times):.1f} µs, the longest {times.max() / 1e3:.1f} ms")
        copies = self.build(np.concatenate([self.rows[:1000], self.rows[[0] * 25_000]]))
        times = each(lambda id: copies.remove([id]), self.rng.permutation(25_000) + 1000)
        print(f"Removing one of 25,000 copies: {times.mean():.1f} µs")
        layer = peos.hnswlib.Index(self.data.metric, self.data.dim)
        layer.load_index(saved(Peos(self.data), self.cache) / "index.peos")
        for name, index in [("peos.hnswlib", layer), ("hnswlib", self.hnswlib())]:
            marks, unmarks = each(index.mark_deleted, ids), each(index.unmark_deleted, ids)
            print(f"{name}: mark_deleted {marks.mean():.1f} µs, unmark {unmarks.mean():.1f} µs")

    def compare(self, index: Any, fresh: Any) -> str:
        """At the `ef` that gives the fresh index a recall of 0.95, and timed in turns."""
        queries = self.data.queries
        ef = fresh.tune(0.95, K, queries).ef
        searches = [
            functools.partial(it.search, queries, K, ef, threads=1) for it in (index, fresh)
        ]
        own, best = (self.data.recall(search()[0], K) for search in searches)
        speed = statistics.median(
            seconds_of(searches[1]) / seconds_of(searches[0]) for _ in range(PASSES)
        )
        size = index.info().bytes / fresh.info().bytes
        return f"recall {own:.4f} against {best:.4f}, QPS {speed:.2f} and size {size:.2f} of fresh"

    def wear(self) -> None:
        """Every id gets another row five times, and ends with its own."""
        index, count = self.ours(), len(self.rows)
        for left in reversed(range(5)):
            rows = self.new_rows(count) if left else self.rows
            for ids in np.array_split(self.some_ids(count), -(-count // self.batch)):
                index.replace(rows[ids], ids)
        print(f"After replacing every row five times: {self.compare(index, self.ours())}")

    def merging(self) -> None:
        first, second = (
            self.build(self.rows[ids], ids)
            for ids in np.array_split(self.some_ids(len(self.rows)), 2)
        )
        merge, fresh = seconds_of(lambda: first.merge(second), time.process_time), list[Any]()
        build = seconds_of(lambda: fresh.append(self.build(self.rows)), time.process_time)
        print(
            f"Merging two halves: {merge / build:.2f} of a build's {build:.1f} CPU seconds;",
            end=" ",
        )
        print(self.compare(first, fresh[0]))


PARTS = ("waits", "growth", "removal", "wear", "merging")


def main() -> None:
    parser = dataset_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="what to measure")
    parser.add_argument("--batch", type=positive, default=1000, help="rows replaced by each call")
    options = parser.parse_args()
    for folder in options.folders:
        trial = Trial(folder, options.cache, options.batch)
        print(f"# {trial.data.name}")
        for part in options.only:
            getattr(trial, part)()


if __name__ == "__main__":
    run(main)
