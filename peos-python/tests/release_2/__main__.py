"""Made the file in this folder, with release 2 installed: `python -m release_2` in `tests`."""

import pickle

import peos
from peos import hnswlib
from release_1 import rows

from . import PICKLES


def main() -> None:
    ids = [f"größe {row}" for row in range(40)]
    index = peos.Index.build(rows(0, 40), "ip", ids=ids, preset="compact")
    index.remove(ids[:2])
    index.tune(recall=0.8, k=3, queries=rows(100, 300), confidence=0.9)

    graph = hnswlib.Index("l2", 12)
    graph.init_index(50, M=8)
    graph.add_items(rows(0, 40))
    graph.mark_deleted(7)
    with PICKLES.open("xb") as file:
        pickle.dump((index, index.info(), peos.IdSet(ids[5:7]), graph), file)


main()
