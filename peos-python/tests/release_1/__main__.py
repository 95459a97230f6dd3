"""Made the files in this folder, with release 1 installed: `python -m release_1` in `tests`."""

import pickle
import tempfile

import numpy as np

import peos
from peos import hnswlib
from peos.ray import ShardedIndex

from . import FOLDER, SHARDS, rows


def save(name: str, value: object) -> None:
    with open(FOLDER / f"{name}.pickle", "xb") as file:
        pickle.dump(value, file)


def main() -> None:
    index = peos.Index.build(rows(0, 40), "ip", ids=range(100, 140), m=8)
    index.remove([100, 101])
    index.set_labels([102, 139], ["first", "größer"])
    index.metadata = "from release 1"
    index.tune(recall=0.9, k=3)
    save("index", (index, index.info(), peos.IdSet([105, 110])))

    graph, flat = hnswlib.Index("l2", 12), hnswlib.BFIndex("l2", 12)
    graph.init_index(50, M=8, ef_construction=30, allow_replace_deleted=True)
    flat.init_index(50)
    for each in (graph, flat):
        each.add_items(rows(0, 40))
    graph.set_ef(17)
    graph.mark_deleted(7)
    flat.delete_vector(7)
    save("hnswlib", (graph, flat))

    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, rows(0, 90))
        ShardedIndex.build(file.name, shards=2, folder=SHARDS, m=8).close()


main()
