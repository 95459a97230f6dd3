"""Fields and conditions, which go to the native code as JSON, and come back as arrays."""

import datetime
import decimal
import json
import reprlib
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import without_padding
from ._types import FieldsLike, Floats, Ids

# A name, a type, and an array of objects in which a date or time is a number of microseconds.
Cells: TypeAlias = tuple[str, str, NDArray[np.object_]]
Arrays: TypeAlias = dict[str, NDArray[Any]]


def _plain(value: Any) -> object:
    """What JSON has for a value that it does not know."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, datetime.date):
        return {"$date": value.isoformat()}
    if isinstance(value, np.datetime64):
        unit = "D" if np.datetime_data(value.dtype)[0] in ("Y", "M", "W", "D") else "us"
        return None if np.isnat(value) else {"$date": str(value.astype(f"datetime64[{unit}]"))}
    if isinstance(value, np.floating):
        # As it prints, so that a float32 of 9.99 equals the 9.99 of a condition.
        return float(str(value))
    if isinstance(value, np.bool_ | np.integer) and not isinstance(value, np.timedelta64):
        return value.item()
    if isinstance(value, decimal.Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes | bytearray):
        return as_list(value)
    raise TypeError(f"{reprlib.repr(value)} is a {type(value).__name__}, which no field holds")


_ENCODER = json.JSONEncoder(default=_plain, check_circular=False, separators=(",", ":"))


def as_json(data: object) -> str:
    """A condition, or the values of fields."""
    try:
        return _ENCODER.encode(data)
    except RecursionError:
        raise ValueError("a condition or value nests beyond the limit") from None
    except TypeError as error:
        raise ValueError(str(error)) from None


def as_list(values: Any) -> list[Any]:
    """The cells of an array or column of any package, with no whole number rounded."""
    kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    kind = kind.removeprefix("torch.").removesuffix("[pyarrow]")
    if kind in ("float32", "float16", "float", "halffloat") and not np.ma.isMaskedArray(values):
        cells = values.to_numpy(np.float32, na_value=np.nan) if hasattr(values, "iloc") else values
        return list(np.asarray(cells).astype(str).astype(float).tolist())
    # NumPy would turn some times into whole numbers.
    if not (isinstance(values, np.ndarray) and values.dtype.kind in "mM"):
        for method in ("to_pylist", "to_list", "tolist"):
            if hasattr(values, method):
                return list(getattr(values, method)())
    return list(values)


def split(fields: FieldsLike | None) -> tuple[list[str], dict[str, Any]]:
    """The names of columns to take as fields, and the fields that come with their values."""
    if fields is None or isinstance(fields, str):
        return [] if fields is None else [fields], {}
    if isinstance(fields, Mapping):
        values = dict(fields)
    elif hasattr(fields, "columns"):
        table: Any = fields
        values = {name: table[name] for name in getattr(table, "column_names", table.columns)}
    else:
        items: list[Any] = list(fields)
        if all(isinstance(item, str) for item in items):
            return items, {}
        if not all(isinstance(item, Mapping) for item in items):
            raise ValueError("fields must be names of columns, or a dictionary of their values")
        names = dict.fromkeys(name for item in items for name in item)
        values = {name: [item.get(name) for item in items] for name in names}
    for name, cells in values.items():
        if not isinstance(name, str):
            raise ValueError(f"the name of a field is {name!r}; it must be a string")
        if isinstance(cells, set | frozenset):
            raise ValueError(f"the values of field {name!r} are a set, which has no order")
    return [], values


def cells(index: Any, ids: Any, names: str | Sequence[str] | None) -> list[Cells]:
    """Fields of a native index, in the shape of `ids`."""
    is_real, real = without_padding(ids)
    found = []
    for name, kind, values in index.fields(real, [names] if isinstance(names, str) else names):
        column = np.full(is_real.shape, None)
        column[is_real] = np.fromiter(values, object, len(values))
        found.append((name, kind, column))
    return found


def arrays(columns: Iterable[Cells]) -> Arrays:
    """Each in the NumPy type for its values, if that has a place for those that are missing."""
    typed: Arrays = {}
    for name, kind, column in columns:
        if kind in ("date", "time"):
            times = column.astype("datetime64[us]")
            typed[name] = times.astype("datetime64[D]") if kind == "date" else times
        elif kind == "float" or (kind in ("integer", "boolean") and None not in list(column.flat)):
            typed[name] = column.astype({"float": float, "integer": np.int64}.get(kind, bool))
        else:
            typed[name] = column
    return typed


def table(found: tuple[Ids, Floats], fields_of: Callable[[Ids], Arrays]) -> Arrays:
    """A row for each result of a search. A field that has a column's name gets an underscore."""
    ids, distances = map(np.atleast_2d, found)
    queries, places = np.nonzero(without_padding(ids)[0])
    columns = {"query": queries, "rank": places + 1}
    columns |= {"id": ids[queries, places], "distance": distances[queries, places]}
    for name, values in fields_of(columns["id"]).items():
        while name in columns:
            name += "_"
        columns[name] = values
    return columns
