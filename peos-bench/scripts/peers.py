#!/usr/bin/env python3
"""Measure recall against QPS, as a CSV for `peos-bench --with` or draw.py."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cache import CachedIndex
from options import PEERS, built_indexes, common_parser, datasets, note, positive, run
from timing import CLOCKS, COLUMNS, Row, interleaved, result_row, write_csv
from tuning import Setting, finalist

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


def main() -> None:
    parser = common_parser(__doc__, PEERS)
    add = parser.add_argument
    add("--out", type=Path, default=Path("results/peers.csv"), help="default: %(default)s")
    add("--repeats", type=positive, default=3, help="passes a point, at most (default: 3)")
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)

    rows: list[Row] = []
    for data in datasets(options):
        for method, indexes in built_indexes(data, options).items():
            note(f"{data.name}: measuring {method}")
            for k in options.k:
                settings = curve_settings(indexes, k)
                contenders = [setting.ready for setting in settings]
                timings = interleaved(contenders, data, CLOCKS[options.clock], options.repeats, 0.5)
                rows += pareto_front(list(map(result_row, settings, timings)))
            for index in indexes:
                index.system.unload()
            write_csv(options.out, rows, COLUMNS)
    note(f"wrote {options.out}")


if __name__ == "__main__":
    run(main)
