"""Taking vectors, ids and labels out of a table of Arrow, pandas or Polars, or a file."""

import os
import re
import sys
import tempfile
import warnings
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import as_any_ids, as_vectors
from ._files import options
from ._types import Column, Floats, IdsLike, VectorColumn

Columns: TypeAlias = tuple[str | None, str | None, str | None]
Parts: TypeAlias = tuple[Floats, Any, list[str] | None, Columns]

# How the packages print their types of plain numbers.
NUMBER_TYPE = re.compile(r"(sparse\[)?(u?int\d|float|double|halffloat|bool)")
# A frame of numbers is checked for a column of ids in so many rows.
SAMPLE_ROWS = 256


class Rows(NamedTuple):
    """New rows. `columns` is `None` unless they came from a table."""

    vectors: ArrayLike
    ids: NDArray[np.uint64] | list[str] | None
    labels: list[str] | None = None
    columns: Columns | None = None


def split(
    source: Any,
    ids: IdsLike | None,
    vector_column: VectorColumn | None,
    id_column: Column | None,
    label_column: Column | None,
    index: _native.Index | None = None,
) -> Rows:
    """The rows for a new index, or for `index`."""
    if ids is not None and id_column not in (None, "none"):
        raise ValueError("both ids and id_column are given; keep one")
    if isinstance(ids, str) and ids in _column_names(source) and len(source) > 1:
        raise ValueError(f"`ids` is {ids!r}, the name of a column; set `id_column` to it instead")
    known = None if ids is None else as_any_ids(ids)
    is_chosen = any(column is not None for column in (vector_column, id_column, label_column))
    is_file = isinstance(source, str | os.PathLike)
    table = source if is_file else _as_table(source, is_chosen)
    if table is None or not (is_file or is_chosen or _needs_choice(table, index)):
        if index is None and table is not None:
            _warn_of_ids(table)
        return Rows(source, known)

    usual_label = None if index is None else index.columns()[2]
    # A column of whole documents should not be kept unasked.
    labels_wanted = is_file or label_column is not None or usual_label is not None
    chosen = options(
        known is None,
        index,
        vector_column=vector_column,
        id_column=id_column,
        label_column=label_column if labels_wanted else "none",
    )
    vectors, found, labels, columns = (
        _native.read_files([source], chosen, tempfile.gettempdir())
        if is_file
        else _read(table, chosen)
    )
    if index is not None and index.rows():
        if label_column is None and columns[2] != usual_label:
            labels = None
        has_own_ids = index.has_string_ids() or index.columns()[1] is not None
        if found is not None and id_column is None and not has_own_ids:
            raise ValueError(
                f"the index may only have numbered its rows; set `id_column` to {columns[1]!r} "
                "if that holds its ids, or to 'none'"
            )
        if found is not None and index.has_string_ids():
            found = [str(id) for id in found.tolist()]
    if found is not None:
        known = as_any_ids(found)
    id_name = None if known is None else columns[1] or "id"
    return Rows(vectors, known, labels, (columns[0], id_name, columns[2]))


def queries(source: Any, vector_column: VectorColumn | None, index: _native.Index | None) -> Any:
    """The vectors of a table, and anything else as it is."""
    if type(source) is np.ndarray and vector_column is None:
        return source
    table = _as_table(source, vector_column is not None)
    if table is None or not (vector_column is not None or _needs_choice(table, index)):
        return source
    return _read(table, options(False, index, vector_column=vector_column, label_column="none"))[0]


def _as_table(source: Any, is_required: bool) -> Any:
    """A table as it is, a column of Arrow lists as a table, and `None` for anything else."""
    is_pandas = _package(source) == "pandas"
    if hasattr(source, "to_frame") and not hasattr(source, "columns"):
        if re.match(r"(large_|fixed_size_)?list|array", str(source.dtype).lower()):
            return source.to_frame("vector")
    elif _package(source) == "pyarrow" and hasattr(source, "type"):
        if hasattr(source.type, "value_type") and not hasattr(source.type, "index_type"):
            return sys.modules["pyarrow"].table({"vector": source})
    elif hasattr(source, "__arrow_c_stream__") or (is_pandas and hasattr(source, "columns")):
        return source
    if is_required:
        raise ValueError(f"a column is named, but the rows are a {type(source).__name__}, no table")
    return None


def _column_names(source: object) -> list[object]:
    return list(getattr(source, "column_names" if _package(source) == "pyarrow" else "columns", ()))


def _package(source: object) -> str:
    return next(
        (
            name
            for kind in type(source).__mro__
            if (name := kind.__module__.partition(".")[0]) in ("pandas", "pyarrow")
        ),
        "",
    )


def _needs_choice(table: Any, index: _native.Index | None) -> bool:
    """A frame of numbers alone is a matrix, unless it has the ids that `index` was built with."""
    types = (
        table.dtypes
        if hasattr(table, "dtypes")
        else getattr(getattr(table, "schema", None), "types", None)
    )
    if types is None or not hasattr(table, "__array__"):
        return True
    if not all(NUMBER_TYPE.match(str(kind).lower()) for kind in types):
        return not _is_matrix_of_objects(table)
    return (
        index is not None
        and index.columns()[1] is not None
        and len(types) > index.info()["dimension"]
    )


def _is_matrix_of_objects(table: Any) -> bool:
    if _package(table) != "pandas" or not len(table):
        return False
    return all(
        NUMBER_TYPE.match(str(kind).lower()) for kind in table.iloc[:1].infer_objects().dtypes
    )


def _warn_of_ids(table: Any) -> None:
    is_pandas = _package(table) == "pandas"
    try:
        sample = (
            table.iloc[:SAMPLE_ROWS].reset_index(drop=True) if is_pandas else table[:SAMPLE_ROWS]
        )
        vectors = _native.read_arrow(sample.__arrow_c_stream__(), options(label_column="none"))[0]
        is_doubtful = vectors.shape[1] < table.shape[1]
    except ValueError as error:
        is_doubtful = "may be no coordinate" in str(error)
    except Exception:  # noqa: BLE001 - without PyArrow, or with types that it lacks, there is no check
        return
    if is_doubtful:
        warnings.warn(
            "every column of a table of numbers is a coordinate, but one of these looks like ids "
            "or classes; set `id_column` or `vector_column`",
            stacklevel=4,
        )


def _read(table: Any, chosen: dict[str, object]) -> Parts:
    if _package(table) != "pandas":
        return _native.read_arrow(table.__arrow_c_stream__(), chosen)
    if table.index.names == [None]:
        table = table.reset_index(drop=True)
    elif not table.columns.isin(table.index.names).any():
        table = table.reset_index()
    try:
        stream = table.rename(columns=str).__arrow_c_stream__()
    except (AttributeError, ImportError, NotImplementedError, TypeError, ValueError) as error:
        return _read_named(table, chosen, error)
    return _native.read_arrow(stream, chosen)


def _read_named(frame: Any, chosen: dict[str, object], lack: Exception) -> Parts:
    """Reads a pandas frame that cannot become Arrow, in columns that were all named."""
    names = [chosen[f"{role}_column"] for role in ("vector", "id", "label")]
    vector, id, label = (None if name in (None, "none") else str(name) for name in names)
    if vector is None or (chosen["detect_ids"] and chosen["id_column"] is None):
        raise ValueError(
            f"the frame cannot be passed as Arrow ({lack}); install pyarrow, or set "
            "`vector_column` and, for new rows, `id_column` or `ids`"
        )
    frame = frame.rename(columns=str)
    parts = [vector] if vector in frame.columns else vector.split(",")
    for name in (*parts, id, label):
        if name is not None and name not in frame.columns:
            raise ValueError(f"no column is called {name!r}; there are {list(frame.columns)}")
    is_list = len(parts) == 1 and not NUMBER_TYPE.match(str(frame[vector].dtype).lower())
    vectors = as_vectors(frame[vector] if is_list else frame[parts])
    ids = None if id is None else frame[id].to_numpy()
    labels = None if label is None else [str(cell) for cell in frame[label]]
    return vectors, ids, labels, (vector if is_list else None, id, label)
