"""Every call takes and gives strings, once the rows have them as ids."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import peos
from truth import clustered, nearest

ROWS, QUERIES = clustered(300), clustered(10, seed=1)
NAMES = np.array([f"dóc {i}" if i else "0" for i in range(300)], object)


@pytest.fixture
def named():
    return peos.Index.build(ROWS, ids=NAMES)


@pytest.mark.parametrize(
    "form", [list, iter, lambda a: a.astype(str), pd.Series, pa.array, lambda a: pl.Series(list(a))]
)
def test_results_are_the_strings_of_the_nearest_rows(form):
    index = pickle.loads(pickle.dumps(peos.Index.build(ROWS, ids=form(NAMES))))
    assert index.has_string_ids and sorted(index) == sorted(NAMES)
    np.testing.assert_array_equal(
        index.search(QUERIES, exact=True)[0], NAMES[nearest(ROWS, QUERIES, 10)]
    )
    np.testing.assert_array_equal(index.get(form(NAMES[5:8])), ROWS[5:8])


def test_changes(named):
    assert named.add(QUERIES[:2], ["x", "y"]).tolist() == ["x", "y"]
    named.replace(QUERIES[2:4], ["dóc 7", "z"])
    named.remove("x")
    named.set_labels(["y"], ["why"])
    assert ("x" in named, "y" in named, 0 in named, len(named)) == (False, True, False, 302)
    np.testing.assert_array_equal(named.get("dóc 7"), QUERIES[2])
    assert named.search(QUERIES[1:4], 1)[0].ravel().tolist() == ["y", "dóc 7", "z"]
    assert named.search_radius(QUERIES[3], 0.0)[0].tolist() == ["z"]
    ids, _ = named.search(QUERIES[1:2], 3, filter=["y", "z"])
    assert (ids.tolist(), named.labels(ids)) == ([["y", "z", None]], [["why", None, None]])
    decisions = named.search_counted(QUERIES[0], 3, ef=5, probe=True)[2].decisions
    assert decisions and all(it.node in named and it.neighbour in named for it in decisions)


def test_filters(named):
    some = NAMES[::7]
    expected = some[nearest(ROWS[::7], QUERIES, 5)]
    for filter in (some, set(some), peos.IdSet([*some, "gone"]), set(some).__contains__):
        np.testing.assert_array_equal(
            named.search(QUERIES, 5, filter=filter, exact=True)[0], expected
        )
    assert named.search(QUERIES[0], 1, filter=[])[0].tolist() == [None]


def test_a_prepared_set_follows_its_strings(named):
    prepared, other = peos.IdSet(["dóc 1"]), peos.Index.build(ROWS, ids=NAMES[::-1])
    for index in (named, other, named):
        assert index.search(QUERIES[0], 2, filter=prepared)[0].tolist() == ["dóc 1", None]
    named.remove(["dóc 1"])
    assert named.search(QUERIES[0], 1, filter=prepared)[0].tolist() == [None]
    named.add(QUERIES[0], ["dóc 1"])
    assert named.search(QUERIES[0], 1, filter=prepared)[0].tolist() == ["dóc 1"]


def test_the_first_rows_decide_and_a_large_addition_is_whole():
    index, rows = peos.Index(4, router="none", m=4, ef_construction=8), clustered(4200, 4)
    index.add(rows[0], ["first"])
    names = [str(i) for i in range(4200)]
    with pytest.raises(ValueError, match='"0"'):
        index.add(rows, [*names[:-1], "0"])
    assert list(index) == ["first"]
    assert index.add(rows, names).tolist() == names
    np.testing.assert_array_equal(index.get(names), rows)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: index.remove([0]), "an id is 0, but the ids of this index are strings"),
        (lambda index: index.get(0), "are strings"),
        (lambda index: index.add(QUERIES), "are strings"),
        (lambda index: index.replace(QUERIES[0], [0]), "are strings"),
        (lambda index: index.search(QUERIES, filter=[1]), "are strings"),
        (lambda index: index.search(QUERIES, filter=np.ones(300, bool)), "a mask"),
        (lambda index: index.add(QUERIES[:2], ["a", 1]), "an id is 1, but others are strings"),
        (lambda index: index.add(QUERIES[:2], ["a", None]), "an id is None"),
        (lambda index: index.add(QUERIES[:2], ["a", "0"]), 'already has id "0"'),
        (lambda _: peos.Index.build(ROWS[:2], ids=["a", "a"]), "given to two rows"),
        (lambda _: peos.Index.build(ROWS[:2]).remove(["0"]), "are numbers"),
        (lambda _: peos.Index.build(ROWS[:2]).search(ROWS, filter=["0"]), "are numbers"),
    ],
)
def test_the_two_kinds_are_never_mixed(named, call, message):
    before = named.to_bytes()
    with pytest.raises(ValueError, match=re.escape(message)):
        call(named)
    assert named.to_bytes() == before


def test_an_unknown_string(named):
    with pytest.raises(KeyError, match='no row has id "nine"'):
        named.remove(["0", "nine"])
    assert "0" in named


def test_labels_of_numbered_results(index, queries):
    index.set_labels([1, 2], ["one", "two"])
    ids, _ = index.search(queries[:2], 4, filter=[1, 2, 3])
    names = {1: "one", 2: "two"}
    assert index.labels(ids) == [[names.get(id) for id in row] for row in ids.tolist()]
    assert -1 in ids and index.labels(1) == index.labels({1}) == ["one"] and index.labels([]) == []
