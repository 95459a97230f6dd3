"""Passing a table of Arrow, pandas or Polars to the native code, which gives its columns roles."""

import contextlib
import importlib
import json
import numbers
import re
import uuid
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import as_vectors
from ._fields import as_json, as_list

# Among so many numbers, other cells are faults. Otherwise the column is one of mixed types.
NUMBER_SHARE = 0.9


def as_frame(source: Any, fields: Collection[str] = ()) -> object | None:
    """A table, or a column of lists, as `_native.read` takes it. `None` for anything else.

    The columns that are to be `fields` lose nothing, even if they have no type of Arrow.
    """
    package = _package(source)
    if package in ("pandas", "polars") and hasattr(source, "to_frame"):
        is_lists = bool(re.match(r"(large_|fixed_size_)?list|array", str(source.dtype).lower()))
        return as_frame(source.to_frame("vector")) if is_lists else None
    if package == "pyarrow" and hasattr(source, "type"):
        is_lists = hasattr(source.type, "value_type") and not hasattr(source.type, "index_type")
        return _stream(source) if is_lists else None
    if package == "pandas" and hasattr(source, "columns"):
        return _of_pandas(source, {name.lower() for name in fields})
    if package == "polars" and hasattr(source, "get_columns"):
        columns = [(it.name, str(it.dtype), _of_polars(it)) for it in source.get_columns()]
        return len(source), columns, {}
    return source.__arrow_c_stream__() if hasattr(source, "__arrow_c_stream__") else None


def is_named_row(source: Any) -> bool:
    """Whether this is one row of a pandas frame, with the names of its columns."""
    is_series = _package(source) == "pandas" and hasattr(source, "to_frame")
    return is_series and hasattr(source, "index") and source.index.inferred_type == "string"


def _package(source: object) -> str | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(source).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow")), None)


def _stream(cells: Any) -> object:
    pyarrow = importlib.import_module("pyarrow")
    is_arrow = _package(cells) == "pyarrow"
    column = cells if is_arrow else pyarrow.array(cells, from_pandas=True)
    return pyarrow.table({"vector": column}).__arrow_c_stream__()


def _of_polars(cells: Any) -> object:
    kind = str(cells.dtype)
    if kind == "Object":
        return _of_objects(cells.to_list())
    # Arrow has no integers of 128 bits, but decimals that hold such ids.
    if kind.endswith("Int128") and cells.name.lower().endswith("id"):
        cells = cells.cast(importlib.import_module("polars").Decimal(38, 0), strict=False)
    return cells.to_frame().__arrow_c_stream__()


def _of_pandas(frame: Any, fields: set[str]) -> object:
    """With its index in the last columns, as pandas writes Parquet."""
    columns: list[tuple[str, str, object]]
    kinds = set(frame.dtypes)
    if len(kinds) == 1 and _is_plain(kinds.pop()):
        # Taking hundreds of columns one by one would cost far more than a search.
        pairs = zip(frame.columns, _widened(frame.to_numpy().T), strict=True)
        columns = [(str(name), "numbers", cells) for name, cells in pairs]
    else:
        columns = [(str(name), str(it.dtype), _of_series(it, fields)) for name, it in frame.items()]
    index: list[str] = []
    for level, name in enumerate(frame.index.names):
        if name not in frame.columns and (name is not None or not hasattr(frame.index, "step")):
            index.append(f"__index_level_{level}__" if name is None else str(name))
            level_cells = frame.index.get_level_values(level).to_series()
            columns.append((index[-1], str(level_cells.dtype), _of_series(level_cells, fields)))
    return len(frame), columns, {"pandas": json.dumps({"index_columns": index})}


def _is_plain(kind: Any) -> bool:
    return isinstance(kind, np.dtype) and kind.kind in "biuf"


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    """In one of the few types that the native code takes."""
    kind = values.dtype if values.dtype in (bool, np.float32) else f"{values.dtype.kind}8"
    return np.ascontiguousarray(values, kind)


def _of_series(cells: Any, fields: set[str]) -> object:
    is_field = str(cells.name).lower() in fields
    if not _is_plain(cells.dtype) and hasattr(cells, "sparse"):
        cells = cells.sparse.to_dense()
    elif not _is_plain(cells.dtype) and not is_field:
        # It rounds whole numbers that stand beside a missing value.
        cells = cells.infer_objects()
    if _is_plain(cells.dtype):
        return _widened(cells.to_numpy())
    # PyArrow is not always there, and has no type for every column.
    with contextlib.suppress(ImportError, ValueError, TypeError, ArithmeticError, RuntimeError):
        return _stream(cells)
    objects = cells.astype(object).where(cells.notna(), None).tolist()
    if is_field and not all(isinstance(it, str | None) for it in objects):
        return "json", [as_json(cell) for cell in as_list(cells)]
    return _of_objects(objects)


def _of_objects(cells: list[Any]) -> object:
    """Strings, numbers or a matrix; or else whether the cells may be vectors of some kind."""
    filled = [cell for cell in cells if cell is not None]
    if all(isinstance(cell, str | uuid.UUID) for cell in filled) and filled:
        return [None if cell is None else str(cell) for cell in cells]
    if sum(isinstance(cell, numbers.Real) for cell in filled) > NUMBER_SHARE * len(filled):
        values = np.array([cell if isinstance(cell, numbers.Real) else np.nan for cell in cells])
        return values if values.dtype != object else False
    is_sized = [hasattr(cell, "__len__") and not isinstance(cell, str) for cell in filled]
    if 2 * sum(is_sized) <= len(filled):
        return False
    with contextlib.suppress(ValueError, TypeError):
        # A model gives one vector as a batch of one.
        rows = np.vstack([as_vectors(cell) for cell in cells])
        return rows if len(rows) == len(cells) else True
    return True
