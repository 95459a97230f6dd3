"""Pickles of release 1 must keep working. Its shards are in `test_ray.py`."""

import pickle
from typing import Any

import numpy as np
import pytest

from release_1 import FOLDER, rows
from truth import all_distances, nearest, recall

QUERIES = rows(100, 120)


def unpickle(name: str) -> Any:
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def test_an_index_keeps_everything_and_can_be_changed() -> None:
    index, info, two = unpickle("index")
    for described in (info, index.info()):
        assert (described.rows, described.metric, described.m) == (38, "ip", 8)
        assert [(tuning.k, tuning.target) for tuning in described.tunings] == [(3, 0.9)]
    assert "rows=38" in repr(info)
    assert sorted(index.search(QUERIES[0], k=2, filter=two)[0]) == [105, 110]

    for stop in (40, 60):
        held = rows(2, stop)
        assert sorted(index) == list(range(102, 100 + stop))
        np.testing.assert_array_equal(index.get(range(102, 100 + stop)), held)
        assert index.labels([102, 103, 139]) == ["first", None, "größer"]
        assert index.metadata == "from release 1"
        ids, distances = index.search(QUERIES, k=5, ef=15)
        assert recall(ids - 102, nearest(held, QUERIES, 5, "ip")) >= 0.95
        exact = np.take_along_axis(all_distances(held, QUERIES, "ip"), ids - 102, axis=1)
        np.testing.assert_allclose(distances, exact, atol=1e-4)
        index.add(rows(stop, stop + 20))
        index = pickle.loads(pickle.dumps(index))


def test_hnswlib_indexes_keep_their_deletions_and_capacity() -> None:
    graph, flat = unpickle("hnswlib")
    assert (graph.ef, graph.M, graph.ef_construction, graph.max_elements) == (17, 8, 30, 50)
    live = np.delete(np.arange(50), 7)
    for index in (graph, flat):
        index.add_items(rows(40, 50))
        labels, _ = pickle.loads(pickle.dumps(index)).knn_query(rows(0, 50), k=3)
        assert 7 not in labels
        assert recall(labels, live[nearest(rows(0, 50)[live], rows(0, 50), 3)]) >= 0.98
        with pytest.raises(RuntimeError, match="exceeds"):
            index.add_items(rows(50, 52))
    graph.unmark_deleted(7)
    np.testing.assert_array_equal(graph.get_items(range(50)), rows(0, 50))
