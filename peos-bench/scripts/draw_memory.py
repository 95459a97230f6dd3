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
    figure = Figure(figsize=(4 * len(sets), 3.2 * len(ks)), layout="constrained")
    figure.suptitle(f"Speed against memory at recall {target}, on one thread")
    for k, panels in zip(ks, figure.subplots(len(ks), len(sets), squeeze=False), strict=True):
        for name, panel in zip(sets, panels, strict=True):
            for row in (row for row in rows if (row["dataset"], row["k"]) == (name, k)):
                point = float(row["index_bytes"]) / 1e6, float(row["qps"])
                panel.plot(*point, "ks" if is_peer(row["method"]) else "C0o")
                label = NAMES[row["method"]]
                # It often lies next to the default.
                shift = (24, -12) if label == "PEOs compact" else (0, 6)
                label = label.replace("PEOs compact", "compact").replace("PEOs small", "small")
                panel.annotate(label, point, shift, textcoords="offset points", ha="center")
            right, top = 1.2 * panel.get_xlim()[1], 1.12 * panel.get_ylim()[1]
            panel.set(title=f"{name}, k = {k}", xlim=(0, right), ylim=(0, top))
            panel.set(xlabel="Index, MB", ylabel="Queries per second")
            panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            panel.grid(alpha=0.3)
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
