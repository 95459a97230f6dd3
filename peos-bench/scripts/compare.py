#!/usr/bin/env python3
"""Time PEOs and other systems side by side, each at its fastest setting for a recall."""

import argparse
import time
from functools import partial
from pathlib import Path

from options import OURS, PEERS, built_indexes, common_parser, datasets, note, positive, run
from systems import Search
from tables import markdown
from timing import (
    CLOCKS,
    COLUMNS,
    Row,
    Timing,
    interleaved,
    result_row,
    single_query_times,
    write_csv,
)
from tuning import Setting, finalist
from vectors import Dataset

EXTRA_COLUMNS = (
    "target", "repeats", "index_bytes",
    "build_seconds", "build_cpu_seconds", "build_threads", "two_thread_gain",
    "median_us", "p99_us",
)  # fmt: skip


def recall_target(text: str) -> float:
    if not 0 < float(text) <= 1:
        raise argparse.ArgumentTypeError(f"a recall lies above 0 and at most at 1, got {text}")
    return float(text)


def on_two_threads(setting: Setting) -> Search:
    # OpenMP's idle threads spin for a while, and would take a core from the next system.
    time.sleep(0.03)
    return setting.ready(threads=2)


def comparison_row(setting: Setting, timing: Timing, target: float) -> Row:
    build = setting.index.read("build")
    return result_row(setting, timing) | {
        "target": target,
        "repeats": timing.repeats,
        "index_bytes": setting.index.system.size(setting.index.files, setting.mode),
        "build_seconds": round(build["seconds"], 2),
        "build_cpu_seconds": round(build["cpu_seconds"], 2),
        "build_threads": build["threads"],
    }


def compare(data: Dataset, options: argparse.Namespace) -> list[Row]:
    systems = built_indexes(data, options)
    rows: list[Row] = []
    for k in options.k:
        for target in options.recall:
            note(f"{data.name}: k = {k}, recall {target}")
            finalists = []
            for method, indexes in systems.items():
                if best := finalist(indexes, k, target):
                    finalists.append(best)
                else:
                    note(f"{data.name}: {method} does not reach {target} at k = {k}")
                    rows.append({"dataset": data.name, "method": method, "k": k, "target": target})
            if options.prepare:
                continue
            contenders = [setting.ready for setting in finalists]
            clock = CLOCKS[options.clock]
            timings = interleaved(contenders, data, clock, options.repeats, options.seconds)
            pairs = [partial(on_two_threads, setting) for setting in finalists]
            doubled = interleaved(pairs, data, time.perf_counter, options.repeats, options.seconds)
            for setting, one, two in zip(finalists, timings, doubled, strict=True):
                row = comparison_row(setting, one, target) | single_query_times(setting)
                rows.append(row | {"two_thread_gain": round(two.qps / one.qps, 3)})
    return rows


def main() -> None:
    parser = common_parser(__doc__, OURS + PEERS)
    add = parser.add_argument
    add("--out", type=Path, default=Path("results"), help="folder for compare.csv and compare.md")
    add("--recall", nargs="+", type=recall_target, default=(0.95, 0.99), help="default: 0.95 0.99")
    add("--repeats", type=positive, default=7, help="passes a finalist, at most (default: 7)")
    add("--seconds", type=positive, default=1, help="a finalist stops after these (default: 1)")
    add("--prepare", action="store_true", help="build and find the finalists, but time nothing")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    rows: list[Row] = []
    for data in datasets(options):
        rows += compare(data, options)
        if not options.prepare:
            write_csv(options.out / "compare.csv", rows, COLUMNS + EXTRA_COLUMNS)
            (options.out / "compare.md").write_text(markdown(rows), encoding="utf-8")
    if not options.prepare:
        note(f"wrote compare.csv and compare.md in {options.out}")


if __name__ == "__main__":
    run(main)
