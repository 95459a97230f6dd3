"""Fields from frames, files and arrays, and the searches that go by them."""

import datetime as dt
import decimal
import pickle
import sys
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import peos

ROWS = np.array([[0, 0], [1, 0], [3, 0]], np.float32)
BIG = 2**53 + 1
EAST = dt.timezone(dt.timedelta(hours=2))
NOON = dt.datetime(2024, 5, 31, 12, 0, 0, 250, EAST)
NOON_UTC = dt.datetime.fromisoformat("2024-05-31T10:00:00.000250")
CELLS = {
    "count": [BIG, None, -1],
    "price": [9.99, None, 2.0],
    "new": [True, None, False],
    "tenant": ["é", None, ""],
    "day": [dt.date(1, 1, 2), None, dt.date(2024, 5, 31)],
    "at": [NOON, None, NOON + dt.timedelta(days=1)],
    "tags": [["a", "b"], None, []],
    "groups": [[BIG], None, [1]],
}
TYPES = ["integer", "float", "boolean", "string", "date", "time", "string-list", "integer-list"]
TABLE = pa.table(CELLS | {"price": pa.array(CELLS["price"], pa.float32()), "v": ROWS.tolist()})


def of_objects():
    return pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in CELLS.items()})


def from_parquet(folder):
    pq.write_table(TABLE, folder / "a.parquet")
    return folder / "a.parquet", list(CELLS)


SOURCES = {
    "arrow": lambda _: (pa.concat_tables([TABLE[:1], TABLE[1:]]), list(CELLS)),
    "polars": lambda _: (pl.from_arrow(TABLE), list(CELLS)),
    "pandas": lambda _: (TABLE.to_pandas(types_mapper=pd.ArrowDtype), list(CELLS)),
    "pandas of objects": lambda _: (of_objects().assign(v=list(ROWS)), list(CELLS)),
    "parquet": from_parquet,
    "lists": lambda _: (ROWS, CELLS),
    "records": lambda _: (ROWS, of_objects().to_dict("records")),
    "beside arrow": lambda _: (ROWS, TABLE.drop_columns("v")),
    "beside polars": lambda _: (ROWS, pl.from_arrow(TABLE).drop("v")),
    "beside pandas": lambda _: (ROWS, TABLE.to_pandas(types_mapper=pd.ArrowDtype).iloc[:, :-1]),
}


def check_contents(index):
    assert index.field_types == dict(zip(CELLS, TYPES, strict=True))
    found = {name: values.tolist() for name, values in index.fields([0, 1, 2]).items()}
    assert np.isnan(found["price"][1])
    found["price"][1] = None
    assert found == CELLS | {"at": [NOON_UTC, None, NOON_UTC + dt.timedelta(days=1)]}
    for name in ("count", "price", "new", "tenant", "day", "at"):
        assert index.ids({name: CELLS[name][0]}).tolist() == [0], name
        assert index.ids({name: None}).tolist() == [1], name
    assert index.count({"count": float(BIG)}) == 0


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_same_fields(source, tmp_path):
    rows, fields = SOURCES[source](tmp_path)
    index = peos.Index.build(rows, fields=fields)
    check_contents(pickle.loads(pickle.dumps(index)))
    index.export(tmp_path / "out.parquet")
    exported = pq.read_table(tmp_path / "out.parquet")
    assert exported.select(list(CELLS)).to_pydict() == CELLS


def test_pandas_needs_no_pyarrow_for_fields(monkeypatch):
    frame = of_objects().assign(v=list(ROWS))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    check_contents(peos.Index.build(frame, fields=list(CELLS)))


@pytest.mark.parametrize("beside", [False, True])
@pytest.mark.parametrize(
    ("cells", "kind", "wanted"),
    [
        (pd.Categorical(["a", "b", None]), "string", "b"),
        (pd.Categorical([5, 7, 5]), "integer", np.int8(7)),
        (pd.array([1, BIG, None], "Int64"), "integer", BIG),
        (np.array([1, 0.1, np.nan], np.float32), "float", 0.1),
        (pd.array([1, 0.1, None], "Float32"), "float", np.float32(0.1)),
        (np.array([1, 2, 3], np.uint64), "integer", 2.0),
        (np.array(["2024", "2025", "NaT"], "datetime64[ns]"), "time", np.datetime64("2025")),
        (pd.to_datetime(["2024", "2025", None]).tz_localize(EAST), "time", "2024-12-31T22:00Z"),
        ([decimal.Decimal("0.10"), decimal.Decimal("19.99"), None], "float", 19.99),
        ([uuid.UUID(int=1), uuid.UUID(int=2), None], "string", uuid.UUID(int=2)),
    ],
    ids=lambda value: str(getattr(value, "dtype", ""))[:12],
)
def test_types_of_pandas_and_numpy(cells, kind, wanted, beside):
    frame = pd.DataFrame({"f": cells, "v": list(ROWS)})
    index = peos.Index.build(
        frame[["v"]] if beside else frame, fields={"f": cells} if beside else ["f"]
    )
    assert (index.field_types, index.ids({"f": wanted}).tolist()) == ({"f": kind}, [1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda it: it.search(ROWS, where={"cost": 1}), r'no field "cost"; the index has "count"'),
        (lambda it: it.search(ROWS, where="count = 1"), "give an object"),
        (lambda it: it.search(ROWS, where=[{"count": 1}]), "1 conditions for 3 queries"),
        (lambda it: it.search(ROWS, exclude=[[1], [2]]), "2 lists to exclude for 3 queries"),
        (lambda it: it.search(ROWS, exclude=["a"]), "ids of this index are numbers"),
        (lambda it: it.search(ROWS, exclude=np.ones(3, bool)), "whole numbers"),
        (lambda it: it.search(ROWS, filter={"count": 1}), "a condition as `where`"),
        (lambda it: it.search(ROWS, distinct=1), "distinct is 1"),
        (lambda it: it.count({"tenant": dt.date(2024, 1, 1)}), "cannot take 2024-01-01"),
        (lambda it: it.count({"tenant": b"a"}), "a bytes, which no field holds"),
        (lambda it: it.count({"price": np.nan}), "NaN"),
        (lambda it: it.remove(where={}), "every row"),
        (lambda it: it.remove(), "either ids or `where`"),
        (lambda it: it.remove([0], where={"count": 1}), "either ids or `where`"),
        (lambda it: it.fields([0], ["cost"]), 'no field "cost"'),
        (lambda it: it.set_fields([0], {"count": [2**63]}), "is beyond"),
        (lambda it: it.set_fields([0], {"f": np.array([1], "m8[ns]")}), "no field holds"),
        (lambda it: it.set_fields([0, 1], {"f": {1, 2}}), "no order"),
        (lambda it: it.add(ROWS, fields={"count": [1]}), "1 values for 3 rows"),
        (lambda it: it.add(ROWS, fields=["count"]), "no table"),
        (lambda it: it.add(TABLE, fields=["v"], vector_column="v"), "can be no field"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, cause):
    index = peos.Index.build(ROWS, fields=CELLS)
    with pytest.raises(ValueError, match=cause):
        call(index)
    check_contents(index)
    assert len(index) == 3


def test_a_condition_that_holds_itself_is_refused():
    loop = {}
    loop["$not"] = loop
    with pytest.raises(ValueError, match="nests beyond the limit"):
        peos.Index.build(ROWS, fields=CELLS).count(loop)


def test_fields_follow_their_rows_through_changes():
    frame = pd.DataFrame({"id": list("abc"), "title": list("xyz"), "n": [1, 2, 3], "v": list(ROWS)})
    index = peos.Index.build(frame, fields="n")
    index.add(frame.assign(id=list("def"), m=0.5), fields=["m"])
    with pytest.warns(UserWarning, match='no column holds "n", "m"'):
        index.replace(frame.drop(columns="n").assign(id=list("cgh")))
    index.replace(ROWS[:1], ["a"], fields={"n": None, "m": [4]})
    index.set_fields(["g", "h"], {"n": 9})
    found = index.fields(list("acdg"))
    assert found["n"].tolist() == [None, 3, 1, 9] and found["label"].tolist() == list("xxxy")
    np.testing.assert_array_equal(found["m"], [4, np.nan, 0.5, np.nan])
    assert (index.remove(where={"label": "y"}), index.count()) == (3, 5)
    assert index.labels(["a", "b"]) == ["x", None]


@pytest.mark.parametrize("name", [int, str])
def test_each_query_has_its_own_condition_and_exclusions(name):
    ids = [name(id) for id in (10, 11, 12)]
    index, (a, b, c) = peos.Index.build(ROWS, ids=ids, fields={"doc": [1, 1, 2]}), ids
    gap = -1 if name is int else None

    def search(**options):
        return index.search(ROWS[:2], 2, **options)[0].tolist()

    assert search(where=[{"doc": 2}, None]) == [[c, gap], [b, a]]
    assert search(distinct="doc") == [[a, c], [b, c]]
    assert search(distinct="doc", filter=lambda id: id != a) == [[b, c], [b, c]]
    for same in ([a, name(99)], {a}, a, peos.IdSet([a]), pd.Series([a])):
        assert search(exclude=same) == [[b, c], [b, c]]
    for each in ([[a, b], []], [peos.IdSet([a, b]), set()], np.array([[a, b], [gap, gap]])):
        assert search(exclude=each) == [[c, gap], [b, a]]
    assert index.search_radius(ROWS[0], 99, where={"doc": 1}, exclude=[a])[0].tolist() == [b]

    found = index.search(ROWS[:2], 2, where=[{"doc": 2}, None])[0]
    assert index.fields(found)["doc"].tolist() == [[2, None], [1, 1]]
    assert index.fields(found[1])["doc"].dtype == np.int64 and index.fields(c)["doc"] == 2
    table = pd.DataFrame(index.search_table(ROWS[:2], 2, where=[{"doc": 2}, None]))
    assert list(table) == ["query", "rank", "id", "distance", "doc"]
    assert table.to_numpy().tolist() == [[0, 1, c, 9, 2], [1, 1, b, 0, 1], [1, 2, a, 1, 1]]


def test_fields_named_like_values_come_back_from_a_csv_file(tmp_path):
    fields = {"2024": [1, 2, 3], "=na": ["a", "b", "c"]}
    peos.Index.build(np.eye(3) / 2, fields=fields).export(tmp_path / "out.csv")
    back = peos.Index.build(tmp_path / "out.csv", fields=list(fields)).fields([0, 1, 2])
    assert {name: values.tolist() for name, values in back.items()} == fields

    (tmp_path / "in.csv").write_text('id,na,embedding\nx,p,"[0.5, 1]"\ny,q,"[2, 1.5]"\n')
    index = peos.Index.build(tmp_path / "in.csv", fields=["na"])
    assert index.fields(["x", "y"])["na"].tolist() == ["p", "q"]


def test_a_list_in_a_later_row_costs_no_earlier_row(tmp_path):
    lines = ["name,city,kind,x,y,tags", "ann,rome,big,1,2,[]", 'bob,oslo,low,3,5,"[1, 2]"']
    (tmp_path / "in.csv").write_text("\n".join([*lines, "cat,bern,mid,4,9,[]"]))
    index = peos.Index.build(tmp_path / "in.csv", vector_column="x,y")
    assert index.get([0, 1, 2]).tolist() == [[1, 2], [3, 5], [4, 9]]
