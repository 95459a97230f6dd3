#!/usr/bin/env python3
"""Measure what a preset costs to build, grow and open, and its speed on AVX2 (Linux)."""

import argparse
import functools
import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from options import positive, run
from timing import seconds_of
from vectors import Array, Dataset, read_bin

REPEATS = 7


def worker(kernels: str = "") -> ProcessPoolExecutor:
    """A fresh process, since peak memory and the choice of kernels belong to a process."""
    return ProcessPoolExecutor(1, get_context("spawn"), os.putenv, ("PEOS_SIMD", kernels))


def memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def build(
    folder: Path, metric: str, rows: int, preset: str, threads: int, path: Path
) -> dict[str, float]:
    """Build and save an index of the first rows, then add a tenth more if there are that many.

    The peak leaves out the pages of the input, which is mapped.
    """
    import peos

    base, built = read_bin(folder / "base.fbin", "<f4"), threading.Event()
    source = folder / "base.fbin" if rows == len(base) else base[:rows]
    resident = [memory("RssAnon")]

    def watch() -> None:
        while not built.wait(0.02):
            resident.append(memory("RssAnon"))

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    index = peos.Index.build(source, metric=metric, threads=threads, preset=preset)
    built.set()
    costs = {"cpu": time.process_time() - start, "bytes": index.info().bytes}
    costs["peak"] = max(*resident, memory("RssAnon")) - resident[0]
    index.save(path)
    costs["add"] = seconds_of(lambda: index.add(base[rows : rows + rows // 10]), time.process_time)
    return costs


def report_mapped_rows(path: Path, queries: Array) -> None:
    """The memory and speed of `mmap="rows"`, from a cold file and from a cached one."""
    import peos

    def search(index: Any) -> float:
        return seconds_of(lambda: index.search(queries, k=10, recall=0.95, threads=1))

    before = memory("RssAnon")
    mapped = peos.Index.load(path, mmap="rows")
    held = memory("RssAnon") - before
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    cold, whole = search(mapped), peos.Index.load(path)
    ratio = median_ratio(lambda: search(whole), lambda: search(mapped))
    print(
        f"Mapped rows: {held / 1e6:.0f} MB in memory, {ratio:.2f} of the loaded QPS,"
        f" and {len(queries) / cold:.0f} QPS from a cold file",
        flush=True,
    )


def first_answer(path: Path, query: Array, mmap: bool) -> float:
    import peos

    kept = []  # Freeing the index is not part of opening it.
    start = time.perf_counter()
    kept.append(peos.Index.load(path, mmap=mmap))
    kept[0].search(query, k=10)
    return time.perf_counter() - start


@functools.cache
def loaded(path: Path) -> Any:
    import peos

    return peos.Index.load(path)


def tuned_ef(path: Path, queries: Array, k: int) -> int:
    return int(loaded(path).tune(0.95, k, queries).ef)


def one_pass(path: Path, queries: Array, k: int, ef: int) -> float:
    index = loaded(path)
    return seconds_of(lambda: index.search(queries, k=k, ef=ef, threads=1))


def median_ratio(first: Callable[[], float], second: Callable[[], float]) -> float:
    return statistics.median(first() / second() for _ in range(REPEATS))


def report_avx2(path: Path, queries: Array, k: int) -> None:
    with worker() as best, worker("avx2") as avx2:
        ef = best.submit(tuned_ef, path, queries[:200], k).result()
        job = functools.partial(one_pass, path, queries, k, ef)
        ratio = median_ratio(lambda: best.submit(job).result(), lambda: avx2.submit(job).result())
    print(f"QPS on AVX2 over AVX-512, k = {k}: {ratio:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="base.fbin, query.fbin, gt.ibin")
    parser.add_argument("--threads", type=positive, default=2, help="for building (default: 2)")
    parser.add_argument("--preset", choices=("fast", "compact", "small"), default="fast")
    parser.add_argument("--metric", choices=("l2", "cosine", "ip"), help="default: the set's")
    options = parser.parse_args()
    data = Dataset.load(options.folder)
    metric = options.metric or data.metric

    with tempfile.TemporaryDirectory() as scratch:
        path, builds = Path(scratch) / "index.peos", []
        for rows in (max(1, len(data.base) // 10), len(data.base)):
            with worker() as fresh:
                settings = rows, options.preset, options.threads
                job = fresh.submit(build, options.folder, metric, *settings, path)
                builds.append(costs := job.result())
            print(
                f"{rows} rows: {costs['cpu']:.1f} CPU seconds, {costs['bytes'] / 1e6:.0f} MB,"
                f" peak memory beyond the input {costs['peak'] / costs['bytes']:.2f} of that",
                flush=True,
            )
        small, large = builds
        print(f"Ten times the rows: {large['cpu'] / small['cpu']:.1f} times the CPU time,", end=" ")
        print(f"{large['bytes'] / small['bytes']:.2f} times the size,", end=" ")
        print(f"{large['peak'] / small['peak']:.2f} times the peak memory")
        print(f"Adding a tenth to the smaller: {small['add'] / small['cpu']:.2f} of its build")
        opening = functools.partial(first_answer, path, data.queries[0])
        ratio = median_ratio(lambda: opening(True), lambda: opening(False))
        print(f"Time to the first answer, mapped over loaded: {ratio:.3f}")
        with worker() as fresh:
            fresh.submit(report_mapped_rows, path, data.queries).result()
        if "avx512bw" not in Path("/proc/cpuinfo").read_text():
            print("This CPU has no AVX-512 to compare AVX2 with")
            return
        for k in (10, 100):
            report_avx2(path, data.queries, k)


if __name__ == "__main__":
    run(main)
