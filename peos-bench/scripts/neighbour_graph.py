#!/usr/bin/env python3
"""Time the graph of `peos.sklearn` beside PyNNDescent's, in turns and on one thread."""

import argparse
import functools
import statistics
import time
from pathlib import Path

import numpy as np

from options import run
from timing import seconds_of
from vectors import Array, Dataset, true_neighbours

NEIGHBOURS, CHECKED_ROWS, TURNS = 15, 1000, 3
SETTINGS: tuple[dict[str, int], ...] = ({}, {"m": 8, "ef_construction": 16, "ef": 48})


def main() -> None:
    from peos.sklearn import KNeighborsTransformer
    from pynndescent import PyNNDescentTransformer

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="base.fbin, query.fbin, gt.ibin")
    rows = Dataset.load(parser.parse_args().folder).base
    checked = np.arange(0, len(rows), -(-len(rows) // CHECKED_ROWS))
    truth = true_neighbours(rows, rows[checked], NEIGHBOURS + 1)
    peer = PyNNDescentTransformer(NEIGHBOURS, n_jobs=1, random_state=0)
    peer.fit_transform(rows[:5000])  # Numba compiles on first use.
    transformers = {"PyNNDescent": peer} | {
        f"PEOs {settings}": KNeighborsTransformer(NEIGHBOURS, n_jobs=1, **settings)
        for settings in SETTINGS
    }
    found, times = dict[str, list[Array]](), {name: list[float]() for name in transformers}

    def fit(name: str) -> None:
        graph = transformers[name].fit_transform(rows)
        found[name] = [graph.indices[graph.indptr[row] : graph.indptr[row + 1]] for row in checked]

    for name in [*transformers] * TURNS:
        times[name].append(seconds_of(functools.partial(fit, name), time.process_time))
    for name, lists in found.items():
        recall = np.mean([np.isin(true, own) for true, own in zip(truth, lists, strict=True)])
        print(f"{name}: recall {recall:.3f}, {statistics.median(times[name]):.1f} CPU seconds")


if __name__ == "__main__":
    run(main)
