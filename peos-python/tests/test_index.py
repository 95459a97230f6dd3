"""Building, searching and changing an index."""

import numpy as np
import pytest

import peos
from truth import METRICS, all_distances, assert_same, clustered, nearest, recall

ROUTERS = [
    "none",
    "simhash",
    "rceos",
    "peos",
    "peos-printed",
    "peos-compact",
    "peos-released",
    "ks2",
    "pag",
    "pq",
    "finger",
    "centred",
]


@pytest.mark.parametrize("metric", METRICS)
def test_search_agrees_with_brute_force(rows, queries, metric):
    index = peos.Index.build(rows, metric=metric)
    ids, distances = index.search(queries)
    assert (ids.dtype, distances.dtype, ids.shape) == (np.int64, np.float32, (40, 10))
    truth = nearest(rows, queries, 10, metric)
    assert recall(ids, truth) > 0.95
    expected = np.take_along_axis(all_distances(rows, queries, metric), ids, 1)
    np.testing.assert_allclose(distances, expected, rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(index.search(queries, exact=True)[0], truth)


@pytest.mark.parametrize(
    "settings",
    [{"router": router} for router in ROUTERS]
    + [
        {"graph": "nssg"},
        {"preset": "compact"},
        {"m": 8, "ef_construction": 50, "seed": 2**63},
        {"router": "peos", "subspaces": 3},
    ],
    ids=str,
)
def test_settings_reach_the_index(rows, queries, settings):
    index = peos.Index.build(rows[:500], **settings)
    assert {name: getattr(index.info(), name) for name in settings} == settings
    assert recall(index.search(queries)[0], nearest(rows[:500], queries, 10)) > 0.9


def test_info(index, rows):
    info = index.info()
    assert (len(index), index.dimension, index.metric) == (1500, 24, "l2")
    assert (info.rows, info.nodes, info.vacant, info.mapped) == (1500, 1500, 0, False)
    assert info.bytes > rows.nbytes
    assert "1500 rows" in repr(index)


def test_shapes_and_padding(rows, queries):
    index = peos.Index.build(rows[:3])
    ids, distances = index.search(queries[0], k=5)
    assert sorted(ids[:3]) == [0, 1, 2] and ids[3:].tolist() == [-1, -1]
    assert np.isinf(distances).tolist() == [False] * 3 + [True] * 2
    assert index.search(queries[:1], k=5)[0].shape == (1, 5)
    assert index.search(queries[:0], k=5)[1].shape == (0, 5)
    assert peos.Index(24).search(queries[0], k=2)[0].tolist() == [-1, -1]


def test_search_options_change_the_work(index, queries):
    def work(**options):
        return sum(index.search_counted(query, **options)[2].distances for query in queries)

    assert work(ef=20) < work(ef=200)
    assert work(ef=20, epsilon=0.5) < work(ef=20, epsilon=0.01)
    assert work(ef=20) < work(ef=20, technique="bytes")
    assert_same(index.search(queries, threads=1), index.search(queries, threads=3))


def test_probe(index, queries):
    ids, distances, stats = index.search_counted(queries[0], ef=20, probe=True)
    assert_same((ids, distances), index.search(queries[0], ef=20))
    assert {decision.passed for decision in stats.decisions} == {True, False}
    assert 0 < len({decision.node for decision in stats.decisions}) <= stats.expansions


def test_radius(index, rows, queries):
    distances = all_distances(rows, queries[0])[0]
    radius = np.sort(distances)[59:61].mean()
    inside = np.argsort(distances)[:60].tolist()
    assert index.search_radius(queries[0], radius, exact=True)[0].tolist() == inside
    assert len(set(index.search_radius(queries[0], radius)[0]) & set(inside)) >= 57
    assert index.search(queries[0], 62, radius=radius, exact=True)[0].tolist() == [*inside, -1, -1]


def test_changes(rows):
    index = peos.Index(24, "l2", m=8)
    assert index.add(rows[:100]).tolist() == list(range(100))
    index.add(rows[100], 500)
    assert index.add(rows[101:103]).tolist() == [501, 502]
    index.replace(rows[200], [5])
    index.remove([6, 7])
    assert sorted(index) == [*range(6), *range(8, 100), 500, 501, 502]
    assert 5 in index and not any(id in index for id in (6, -1, 2**70, "5"))
    np.testing.assert_array_equal(index.get(5), rows[200])
    np.testing.assert_array_equal(index.get([500, 0]), rows[[100, 0]])
    assert index.search(rows[200], 1)[0] == 5
    assert index.search(rows[6], 1)[0] != 6
    assert index.next_id == 503


def test_a_large_addition_is_all_or_nothing():
    more = clustered(5000, 4)
    index = peos.Index.build(more[:10], router="none", m=4, ef_construction=8)
    with pytest.raises(ValueError, match="100"):
        index.add(more, [*range(100, 5099), 100], replace=True)
    with pytest.raises(ValueError, match="row 4999, column 0"):
        index.add(np.vstack([more[1:], [np.nan] * 4]))
    assert sorted(index) == list(range(10))
    np.testing.assert_array_equal(index.get(index.add(more)), more)


def test_huge_ids_stay_exact(rows):
    ids = [1, 2**63 + 1, 2**64 - 2]
    index = peos.Index.build(rows[:3], ids=ids)
    assert index.search(rows[:3], 1)[0].ravel().tolist() == ids
    assert sorted(index) == ids


def test_tune(index, rows):
    fresh = clustered(400, seed=5)
    for sample in (None, clustered(300, seed=6)):
        tuning = index.tune(recall=0.97, k=5, queries=sample)
        assert index.info().tunings == (tuning,)
        assert recall(index.search(fresh, 5)[0], nearest(rows, fresh, 5)) > 0.95
    assert_same(index.search(fresh, 5), index.search(fresh, 5, ef=tuning.ef))


def test_build_over_a_graph(rows, queries, tmp_path):
    rows = rows[:400]
    lists = nearest(rows, rows, 25)[:, 1:]
    lists[:, -1] = (np.arange(400) + 1) % 400
    padded = np.hstack([lists, np.full((400, 2), -1)])
    path = tmp_path / "graph.nsg"
    np.array([24, 3, *np.hstack([np.full((400, 1), 24), lists]).ravel()], "<u4").tofile(path)
    for graph in (lists.tolist(), padded, path):
        index = peos.Index.build_over(rows, graph, entry_points=3, router="none")
        assert recall(index.search(queries)[0], nearest(rows, queries, 10)) > 0.9
    with pytest.raises(ValueError, match="links node 1 to 9"):
        peos.Index.build_over(rows[:2], [[1], [9]])
