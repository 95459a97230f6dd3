#!/usr/bin/env python3
"""Draw QPS against memory from the CSV of compare.py, with a panel for each set and k."""

import argparse
import csv
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from tables import NAMES, is_peer


def draw(rows: list[dict[str, str]], target: float) -> Figure:
    sets, ks = (list(dict.fromkeys(row[key] for row in rows)) for key in ("dataset", "k"))
    cases = [(name, k) for name in sets for k in ks]
    columns = min(4, len(cases))
    lines = -(-len(cases) // columns)
    figure = Figure(figsize=(4 * columns, 3.2 * lines), layout="constrained")
    figure.suptitle(f"Speed against memory at recall {target}, on one thread")
    colours = {method: f"C{place}" for place, method in enumerate(NAMES)}
    marks = {}
    for place, (name, k) in enumerate(cases, 1):
        panel = figure.add_subplot(lines, columns, place)
        for row in (row for row in rows if (row["dataset"], row["k"]) == (name, k)):
            point, method = (float(row["index_bytes"]) / 1e6, float(row["qps"])), row["method"]
            shape = "s" if is_peer(method) else "o"
            [marks[method]] = panel.plot(*point, shape, color=colours[method], ms=8)
        right, top = 1.05 * panel.get_xlim()[1], 1.05 * panel.get_ylim()[1]
        panel.set(title=f"{name}, k = {k}", xlim=(0, right), ylim=(0, top))
        panel.set(xlabel="Index, MB", ylabel="Queries per second")
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        panel.grid(alpha=0.3)
    shown = [method for method in NAMES if method in marks]
    handles, labels = [marks[it] for it in shown], [NAMES[it] for it in shown]
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(shown), 2 * columns + 1)
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=Path("results"), help="the folder of compare.csv")
    add("--recall", type=float, default=0.95, help="default: %(default)s")
    options = parser.parse_args()
    try:
        with (options.out / "compare.csv").open(encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["qps"]]
    except OSError as error:
        parser.error(str(error))
    if not (rows := [row for row in rows if float(row["target"]) == options.recall]):
        parser.error(f"compare.csv has no system that reached recall {options.recall}")
    draw(rows, options.recall).savefig(options.out / "memory.png", dpi=100)


if __name__ == "__main__":
    main()
