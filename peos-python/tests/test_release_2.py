"""Pickles of release 2 must keep working."""

import pickle

import numpy as np

from release_1 import rows
from release_2 import PICKLES


def test_an_index_keeps_its_string_ids_preset_and_bound() -> None:
    index, info, two, _ = pickle.loads(PICKLES.read_bytes())
    for described in (info, index.info()):
        assert (described.rows, described.metric, described.preset) == (38, "ip", "compact")
        assert [(it.k, it.target, it.confidence) for it in described.tunings] == [(3, 0.8, 0.9)]
    assert info.calibration == index.info().calibration
    assert sorted(index.search(rows(100, 101)[0], k=2, filter=two)[0]) == ["größe 5", "größe 6"]
    index.add(rows(40, 41), ["größe 40"])
    held = index.get([f"größe {row}" for row in range(2, 41)])
    np.testing.assert_allclose(held, rows(2, 41), atol=1e-4)


def test_an_hnswlib_index_keeps_its_marks() -> None:
    *_, graph = pickle.loads(PICKLES.read_bytes())
    assert 7 not in graph.knn_query(rows(0, 40), k=3)[0]
    graph.unmark_deleted(7)
    assert graph.knn_query(rows(7, 8), k=1)[0] == [[7]]
