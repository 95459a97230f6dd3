#!/usr/bin/env python3
"""Measure recall against QPS, as a CSV for `peos-bench --with`."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from cache import CachedIndex
from options import PEERS, built_indexes, common_parser, datasets, duration, note, positive, run
from timing import CLOCKS, COLUMNS, Row, seconds_of, setting_row, write_csv
from tuning import Setting, finalist, probe

FEWEST_QUERIES, WARMING_QUERIES = 50, 16
# A curve is drawn through the best setting for each recall, with its ef scaled by these.
EF_SCALES = {0.95: (0.3, 0.55, 1.0, 1.4), 0.99: (1.0, 1.4, 2.0, 4.0)}


def curve_settings(indexes: Sequence[CachedIndex], k: int) -> list[Setting]:
    settings: dict[tuple[str, int], Setting] = {}
    for target, scales in EF_SCALES.items():
        system = indexes[0].system
        best = finalist(indexes, k, target)
        if best is None:
            note(f"{system.data.name}: {system.method} does not reach {target} at k = {k}")
            continue
        low, high = best.index.system.ef_range(k)
        for scale in scales:
            ef = min(max(round(best.ef * scale), low), high)
            settings[best.label, ef] = replace(best, ef=ef)
    return list(settings.values())


def pareto_front(rows: Sequence[Row]) -> list[Row]:
    """The rows that no other beats in both recall and QPS, by rising recall."""
    front: list[Row] = []
    for row in sorted(rows, key=lambda row: (-float(row["qps"]), -float(row["recall"]))):
        if not front or float(row["recall"]) > float(front[-1]["recall"]):
            front.append(row)
    return front


class Point:
    """A setting, with the QPS of each of its turns."""

    def __init__(self, setting: Setting, seconds: float, clock: Callable[[], float]) -> None:
        self.setting = probe(setting.index, setting.k, setting.ef, setting.mode)
        self.clock, self.speeds, self.asked = clock, list[float](), 0
        system = setting.index.system
        self.count = len(system.data.queries)
        # A graph answers a batch query by query, so a part of it is as quick as the whole.
        if system.graph != "ivf":
            share = seconds / max(self.setting.seconds, seconds)
            self.count = min(self.count, max(FEWEST_QUERIES, round(share * self.count)))

    def take_turn(self) -> None:
        search, queries = self.setting.ready(), self.setting.index.system.data.queries
        queries = np.roll(queries, -self.asked, axis=0)
        # A few others pay for what is allocated on first use, or has left the caches.
        search(queries[-WARMING_QUERIES:])
        self.speeds.append(
            self.count / seconds_of(lambda: search(queries[: self.count]), self.clock)
        )
        self.asked += self.count

    def row(self) -> Row:
        low, middle, high = np.percentile(self.speeds, [25, 50, 75]).round(1).tolist()
        row = setting_row(self.setting, self.setting.recall, middle)
        return row | {"qps_low": low, "qps_high": high}


def cues() -> Callable[[], Iterator[object]]:
    """Keep standard output for saying that we wait. Each line of input is the cue for a turn."""
    pipe = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    return lambda: iter(lambda: pipe.write(b".") and sys.stdin.readline(), "")


def main() -> None:
    parser = common_parser(__doc__, PEERS)
    add = parser.add_argument
    add("--out", type=Path, default=Path("results/peers.csv"), help="default: %(default)s")
    add("--repeats", type=positive, default=3, help="turns of a point (default: 3)")
    add("--seconds", type=duration, default=1.0, help="a graph's turn lasts a fifth (default: 1)")
    add("--on-cue", action="store_true", help="take a turn for each line of input, for peos-bench")
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    turns = cues() if options.on_cue else partial(range, options.repeats)
    point = partial(Point, seconds=options.seconds / 5, clock=CLOCKS[options.clock])

    rows: list[Row] = []
    for data in datasets(options):
        curves = []
        for method, indexes in built_indexes(data, options).items():
            note(f"{data.name}: tuning {method}")
            curves += [list(map(point, curve_settings(indexes, k))) for k in options.k]
        for _ in turns():
            for each in chain(*curves):
                each.take_turn()
        for curve in curves:
            rows += pareto_front([each.row() for each in curve if each.speeds])
        write_csv(options.out, rows, (*COLUMNS, "qps_low", "qps_high"))


if __name__ == "__main__":
    run(main)
