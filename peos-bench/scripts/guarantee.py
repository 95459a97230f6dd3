#!/usr/bin/env python3
"""Count how often the default index lets a neighbour pass that is only just close enough."""

from typing import Any

import numpy as np

from cache import built
from options import dataset_parser, run
from systems import Peos
from vectors import Array, Dataset

EPSILONS = (0.05, 0.1, 0.2, 0.4)
QUERIES, K, EF = 200, 100, 200
NEAR = 0.01
"""A neighbour counts if it beats the threshold by no more than this share of it."""
STANDARD_ERRORS = 2.576
"""Half of a 99% interval."""


def tally(data: Dataset, index: Any, query: Array, epsilon: float) -> tuple[int, int]:
    """How many such neighbours one search tests, and how many of them pass."""
    decisions = index.search_counted(query, K, EF, epsilon, probe=True)[2].decisions
    rows = data.base[[decision.neighbour for decision in decisions]]
    scores = ((rows - query) ** 2).sum(1) if data.metric == "l2" else -rows @ query
    thresholds = np.array([decision.threshold for decision in decisions])
    leads = thresholds - (scores + (data.metric == "cosine"))
    near = np.flatnonzero((leads > 0) & (leads <= NEAR * np.abs(thresholds)))
    return len(near), sum(decisions[place].passed for place in near)


def share(data: Dataset, index: Any, epsilon: float) -> str:
    """The decisions of one query are not independent, so the interval is over queries."""
    tested, passed = np.array([tally(data, index, it, epsilon) for it in data.queries[:QUERIES]]).T
    rate = passed.sum() / tested.sum()
    error = np.linalg.norm(passed - rate * tested) / tested.sum()
    return f"{rate:.3f} ± {STANDARD_ERRORS * error:.3f}"


def main() -> None:
    options = dataset_parser(__doc__).parse_args()
    print("| Set |", " | ".join(f"ε = {epsilon}" for epsilon in EPSILONS), "|")
    for data in map(Dataset.load, options.folders):
        index = built(Peos(data), options.cache)
        cells = (share(data, index, epsilon) for epsilon in EPSILONS)
        print(f"| `{data.name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    run(main)
