#!/usr/bin/env python3
"""Time filtered searches at recall 0.95 beside a scan, a walk and hnswlib, and print a table.

A filter admits a share of the rows: at random, or those furthest from the query. The scan is
`exact=True`. The walk is an unfiltered search for as many rows as hold ten admitted ones, which is
filtered afterwards. hnswlib gets the least `ef` that reaches the recall, and a function as filter,
which is all that it takes.
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cache import built
from options import dataset_parser, run
from systems import Hnswlib, Peos
from timing import seconds_of
from vectors import Array, Dataset

K, RECALL = 10, 0.95
SHARES = (0.001, 0.01, 0.1, 0.25, 0.5, 0.9)
QUERIES = {"random": 300, "far": 20}
# A timed pass ends after this long, and no walk is tried for more rows than this.
SECONDS, LONGEST_WALK, TURNS = 0.05, 5000, 5

Search = Callable[[int], Array]


def far_mask(data: Dataset, query: Array, share: float) -> Array:
    scores = -(data.base @ query)
    if data.metric == "l2":
        scores += np.einsum("ij,ij->i", data.base, data.base) / 2
    mask: Array = scores >= np.quantile(scores, 1 - share)
    return mask


def one_pass(search: Search, truth: list[Array], seconds: float = np.inf) -> tuple[float, float]:
    """The recall, and the microseconds for a query."""
    answers, start = list[Array](), time.process_time()
    while len(answers) < len(truth) and (len(answers) < 3 or time.process_time() < start + seconds):
        answers.append(search(len(answers)))
    spent = time.process_time() - start
    found = sum(np.isin(right, ids).sum() for ids, right in zip(answers, truth, strict=False))
    return found / (K * len(answers)), 1e6 * spent / len(answers)


def measure(data: Dataset, index: Any, peer: Any, kind: str, share: float) -> list[str]:
    queries = data.queries[: QUERIES[kind]]
    if kind == "far":
        masks = [far_mask(data, query, share) for query in queries]
    else:
        masks = [np.random.default_rng(0).random(len(data.base)) < share] * len(queries)

    def single(**options: object) -> Search:
        return lambda i: index.search(queries[i], K, filter=masks[i], threads=1, **options)[0]

    def batch(**options: object) -> Array:
        ids: Array = index.search(queries, K, filter=masks[0], threads=1, **options)[0]
        return ids

    def walk(i: int) -> Array:
        ids: Array = index.search(queries[i], rows, recall=0.96, threads=1)[0]
        return ids[masks[i][ids]][:K]

    def theirs(i: int) -> Array:
        admits = masks[i].data.__getitem__
        ids: Array = peer.knn_query(queries[i], K, num_threads=1, filter=admits)[0][0]
        return ids

    exact = single(exact=True)
    truth = list(map(exact, range(len(queries))) if kind == "far" else batch(exact=True))
    recall, rows = one_pass(single(recall=RECALL), truth)[0], round(1.5 * K / share)
    for ef in (10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320):
        peer.set_ef(ef)
        reached, slower = one_pass(theirs, truth, 8 * SECONDS)
        if reached >= RECALL:
            break
    searches = {"ours": single(recall=RECALL), "scan": exact}
    if kind == "random" and rows <= LONGEST_WALK:
        searches["walk"] = walk
    if slower < 1e6 * SECONDS / 3:
        searches["hnswlib"] = theirs

    def turn() -> dict[str, float]:
        times = {name: one_pass(search, truth, SECONDS)[1] for name, search in searches.items()}
        if kind == "random":
            times["batch"] = (
                1e6 * seconds_of(lambda: batch(recall=RECALL), time.process_time) / len(queries)
            )
            times["batch scan"] = (
                1e6 * seconds_of(lambda: batch(exact=True), time.process_time) / len(queries)
            )
        return times

    # Taking turns spreads the machine's moods over all.
    turns = [turn() for _ in range(TURNS)]
    times = {name: statistics.median(turn[name] for turn in turns) for name in turns[0]}
    times.setdefault("hnswlib", slower)
    better = min(times["scan"], times.get("walk", np.inf))
    names = ("ours", "scan", "walk", "hnswlib", "batch", "batch scan")
    cells = [f"{times[name]:,.0f}" if name in times else "–" for name in names]
    ratios = [f"{times['ours'] / better:.2f}", f"{times['hnswlib'] / times['ours']:,.1f}"]
    return [data.name, kind, f"{share:.1%}", f"{recall:.3f}", *cells[:4], *ratios, *cells[4:]]


def main() -> None:
    options = dataset_parser(__doc__).parse_args()
    print("| Set | Filter | Admits | Recall | PEOs, µs | Scan | Walk | hnswlib", end=" | ")
    print("Over the better | Faster than hnswlib | Batch | Batch scan |")
    print("|---|---|" + "--:|" * 10)
    for data in map(Dataset.load, options.folders):
        index, peer = built(Peos(data), options.cache), built(Hnswlib(data), options.cache)
        for kind in QUERIES:
            for share in SHARES:
                print("|", " | ".join(measure(data, index, peer, kind, share)), "|", flush=True)


if __name__ == "__main__":
    run(main)
