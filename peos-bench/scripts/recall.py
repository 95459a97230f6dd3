#!/usr/bin/env python3
"""Measure the recall got against the recall asked for, and its speed against the best `ef`.

A set with sample queries is built twice, with them and without. The results go to recall.csv and
recall.png. Rows of other sets that recall.csv already has are kept, so sets can be run one by one.
"""

import csv
import statistics
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cache import built
from options import dataset_parser, run
from systems import LearningPeos, Peos
from timing import Row, write_csv
from tuning import smallest
from vectors import Array, Dataset

KS = (1, 10, 30, 100)
ASKED = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995)
TIMED = {(k, asked) for k in (10, 100) for asked in (0.95, 0.99)}
COLUMNS = (
    "set", "basis", "unlike", "queries", "share_of_build", "k", "asked", "got",
    "ef", "qps_over_ef", "under_half", "under_half_at_ef", "finds_itself",
)  # fmt: skip
OWN_ROWS, PASSES, LARGEST_EF = 20_000, 7, 16_384


def finds_itself(data: Dataset, index: Any) -> float | str:
    """The share of stored rows for which a search with k = 1 returns the row, or a copy."""
    if data.metric == "ip":
        return ""
    rows = data.base[:: -(-len(data.base) // OWN_ROWS)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = index.search(rows, 1)[0][:, 0]
    return round(float(np.isclose(data.base[first], rows, 0, 1e-6).all(axis=1).mean()), 5)


def under_half(data: Dataset, ids: Array, k: int) -> int:
    pairs = zip(data.truth[:, :k], ids, strict=True)
    return sum(2 * len(set(truth.tolist()) & set(found.tolist())) < k for truth, found in pairs)


def against_hindsight(data: Dataset, index: Any, k: int, asked: float) -> Row:
    def search(**options: float) -> Array:
        ids: Array = index.search(data.queries, k, threads=1, **options)[0]
        return ids

    def seconds(**options: float) -> float:
        start = time.process_time()
        search(**options)
        return time.process_time() - start

    ef = smallest(lambda ef: data.recall(search(ef=ef), k) >= asked, k, LARGEST_EF, 3 * k)
    if ef is None:
        return {}
    ratio = statistics.median(seconds(ef=ef) / seconds(recall=asked) for _ in range(PASSES))
    return {
        "ef": ef,
        "qps_over_ef": round(ratio, 2),
        "under_half": under_half(data, search(recall=asked), k),
        "under_half_at_ef": under_half(data, search(ef=ef), k),
    }


def measure(data: Dataset, index: Any) -> list[Row]:
    calibration, rows = index.info().calibration, list[Row]()
    with warnings.catch_warnings(record=True) as unlike:
        warnings.simplefilter("always")
        index.search(data.queries)
    common: Row = {"set": data.name, "basis": calibration.basis, "unlike": len(unlike)}
    common.update(queries=calibration.queries, share_of_build=index.metadata)
    common.update(finds_itself=finds_itself(data, index))
    for k in KS:
        for asked in (None, *ASKED):
            got = data.recall(index.search(data.queries, k, recall=asked)[0], k)
            rows.append({**common, "k": k, "asked": asked or "default", "got": round(got, 4)})
            if asked and (k, asked) in TIMED and not unlike:
                rows[-1].update(against_hindsight(data, index, k, asked))
    return rows


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    panels = list(dict.fromkeys((row["set"], row["basis"], str(row["unlike"])) for row in rows))
    columns = min(5, len(panels))
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(2.9 * columns, 3.1 * lines), layout="constrained")
    grid = figure.subplots(lines, columns, squeeze=False, sharex=True, sharey=True).ravel()
    ticks = (0.8, 0.9, 0.95, 0.99, 0.999)
    for axes, (name, basis, unlike) in zip(grid, panels, strict=False):
        axes.fill_between([0.3, 0.003], [0.3, 0.003], 0.3, color="0.92", label="less than asked")
        for k, marker in zip(KS, "o^sD", strict=True):
            own = [row for row in rows if (row["set"], row["basis"]) == (name, basis)]
            own = [row for row in own if int(row["k"]) == k and row["asked"] != "default"]
            asked, got = ([1 - float(row[field]) for row in own] for field in ("asked", "got"))
            axes.plot(asked, np.maximum(got, 0.001), marker=marker, ms=4, lw=1.2, label=f"k = {k}")
        axes.set(xscale="log", yscale="log", xlim=(0.3, 0.003), ylim=(0.3, 0.0008))
        axes.set_title(f"{name}\n{basis}{', found unlike' * int(unlike)}", fontsize=10)
        axes.set_xticks([1 - tick for tick in ticks[:-1]], map(str, ticks[:-1]))
        axes.set_yticks([1 - tick for tick in ticks], [*map(str, ticks[:-1]), "≥ 0.999"])
        axes.minorticks_off()
        axes.grid(color="0.85", lw=0.6)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    grid[0].legend(loc="lower right", fontsize=8)
    figure.supxlabel("Recall asked")
    figure.supylabel("Recall got")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = dataset_parser(__doc__)
    parser.add_argument("--out", type=Path, default=Path("results"), help="default: %(default)s")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    table, rows = options.out / "recall.csv", list[Row]()
    if table.exists():
        rows = [dict(row) for row in csv.DictReader(table.read_text("utf-8").splitlines())]
    for data in map(Dataset.load, options.folders):
        rows = [row for row in rows if row["set"] != data.name]
        rows += measure(data, built(Peos(data), options.cache))
        if data.learn is not None:
            rows += measure(data, built(LearningPeos(data), options.cache))
        write_csv(table, rows, COLUMNS)
    draw(rows, options.out / "recall.png")


if __name__ == "__main__":
    run(main)
