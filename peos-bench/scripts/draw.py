#!/usr/bin/env python3
"""Draw speed.png and memory.png from the compare.csv of compare.py."""

import argparse
import csv
import math
from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from tables import NAMES, SUBJECT, is_peer

Rows = list[dict[str, str]]
COLOURS = dict(zip(NAMES, ("C3", "C6", "C1", "C5", "C7", "C0", "C9", "C2", "C4"), strict=True))


def plot(panel: Axes, method: str, x: list[float], rows: Rows) -> None:
    marker, width = ("s", 1.2) if is_peer(method) else ("o", 2.4)
    qps = [float(row["qps"]) for row in rows]
    panel.plot(x, qps, marker=marker, ms=7, lw=width, color=COLOURS[method], label=NAMES[method])


def memory_panel(panel: Axes, methods: dict[str, Rows]) -> None:
    for method, rows in methods.items():
        plot(panel, method, [float(row["index_bytes"]) / 1e6 for row in rows], rows)
    right, top = 1.05 * panel.get_xlim()[1], 1.05 * panel.get_ylim()[1]
    panel.set(xlabel="Index, MB", xlim=(0, right), ylim=(0, top))


def nines(recall: float) -> float:
    return -math.log10(max(1 - recall, 1e-4))


def speed_panel(panel: Axes, methods: dict[str, Rows]) -> None:
    for method, rows in methods.items():
        plot(panel, method, [nines(float(row["target"])) for row in rows], rows)
    targets = sorted({float(row["target"]) for rows in methods.values() for row in rows})
    panel.set_xticks(list(map(nines, targets)), map(str, targets))
    panel.set(xlabel="Recall", xmargin=0.15, ylim=(0, 1.05 * panel.get_ylim()[1]))


def draw(rows: Rows, title: str, fill: Callable[[Axes, dict[str, Rows]], None]) -> Figure:
    """A panel for each set and k, over one legend."""
    cases: dict[str, dict[str, Rows]] = {}
    for row in rows:
        methods = cases.setdefault(f"{row['dataset']}, k = {row['k']}", {})
        methods.setdefault(row["method"], []).append(row)
    columns = min(4, len(cases))
    lines = -(-len(cases) // columns)
    figure = Figure(figsize=(max(7, 3.5 * columns), 0.6 + 2.9 * lines), layout="constrained")
    figure.suptitle(title)
    figure.supylabel("Queries per second", fontsize=10)
    for place, (case, methods) in enumerate(cases.items(), 1):
        panel = figure.add_subplot(lines, columns, place, title=case)
        fill(panel, methods)
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        panel.grid(alpha=0.3)
    marks = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    names = [name for name in NAMES.values() if name in marks]
    figure.legend(
        [marks[name] for name in names], names, loc="outside lower center", ncols=2 * columns + 1
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=Path("results"), help="the folder of compare.csv")
    add("-k", type=int, default=10, help="of speed.png (default: %(default)s)")
    add("--recall", type=float, default=0.95, help="of memory.png (default: %(default)s)")
    options = parser.parse_args()
    out, k, recall = options.out, options.k, options.recall
    if not (table := out / "compare.csv").is_file():
        parser.error(f"{table} does not exist; compare.py writes it")
    rows = [row for row in csv.DictReader(table.read_text("utf-8-sig").splitlines()) if row["qps"]]
    rivals = (row for row in rows if row["method"] == SUBJECT or is_peer(row["method"]))
    speeds = [row for row in rivals if int(row["k"]) == k]
    sizes = [row for row in rows if float(row["target"]) == recall]
    if not speeds or not sizes:
        parser.error(f"{table} has no speed at {f'recall {recall}' if speeds else f'k = {k}'}")
    title = "Speed against recall, on one thread"
    draw(speeds, title, speed_panel).savefig(out / "speed.png", dpi=100)
    title = f"Speed against memory at recall {recall}, on one thread"
    draw(sizes, title, memory_panel).savefig(out / "memory.png", dpi=100)


if __name__ == "__main__":
    main()
