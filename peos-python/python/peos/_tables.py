"""Taking vectors, ids, labels and fields out of a table, in memory or in files."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import _fields, _native
from ._arrays import as_any_ids
from ._frames import as_frame, is_named_row
from ._types import Column, FieldsLike, IdsLike, Path, VectorColumn

Like: TypeAlias = dict[str, Any]
OPTIONS = ("limit", "dataset", "format", "header", "decimal_comma", "encoding", "scratch", "like")


class Rows(NamedTuple):
    """`like` says how later tables must be, if these rows came from one."""

    vectors: Any
    ids: Any
    labels: list[str] | None = None
    like: Like | None = None
    fields: tuple[_native.Fields | str, ...] = ()

    def all_fields(self) -> list[_native.Fields | str]:
        """With the labels, as the native code takes them."""
        labels = [] if self.labels is None else [_fields.as_json({"label": self.labels})]
        return [*labels, *self.fields]


def options(vector_column: VectorColumn | None = None, **given: object) -> dict[str, object]:
    """Every option, as the native code takes them."""
    if vector_column is not None and not isinstance(vector_column, str):
        vector_column = ",".join(map(str, np.atleast_1d(vector_column)))
    usual = dict.fromkeys((*OPTIONS, "id_column", "label_column", "fields"))
    return {**usual, "skip": 0, "vector_column": vector_column, **given}


def read(source: object, vector_column: VectorColumn | None = None, **given: object) -> Rows:
    """The table in a list of files, or in what `as_frame` returns."""
    vectors, ids, labels, like, fields, remarks = _native.read(
        source, options(vector_column, **given)
    )
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)
    return Rows(vectors, ids, labels, like, (fields,))


def rows(
    source: Any,
    ids: IdsLike | None,
    vector_column: VectorColumn | None,
    id_column: Column | None,
    label_column: Column | None,
    fields: FieldsLike | None,
    index: _native.Index | None = None,
    beside: Path | None = None,
) -> Rows:
    """The rows for a new index, or for `index`. Those of files may be copied to `beside`'s folder."""
    if ids is not None and id_column not in (None, "none"):
        raise ValueError("both ids and id_column are given; keep one")
    known = None if ids is None else as_any_ids(ids)
    names, values = _fields.split(fields)
    given = (_fields.as_json(values),) if values else ()
    named = (vector_column, id_column, label_column, *names)
    if type(source) is np.ndarray and all(column is None for column in named):
        return Rows(source, known, fields=given)
    like = None if index is None else index.like()
    if like is not None:
        like["fields"] = [field for field in like["fields"] if field[0] not in values]
    wanted = [*names, *(name for name, _ in like["fields"])] if like else names
    files = list(source) if isinstance(source, list | tuple) and source else [source]
    is_file = all(isinstance(file, str | os.PathLike) for file in files)
    folder = tempfile.gettempdir() if beside is None else os.path.dirname(os.path.abspath(beside))
    if (table := files if is_file else _table(source, named, wanted)) is None:
        return Rows(source, known, fields=given)
    found = read(
        table,
        vector_column,
        id_column=id_column if ids is None else "none",
        label_column=label_column,
        scratch=folder if is_file else None,
        fields=names,
        like=like,
    )
    if isinstance(ids, str) and len(found.vectors) > 1:
        raise ValueError(f"`ids` is {ids!r}, the name of a column; set `id_column` to it instead")
    known = known if found.ids is None else as_any_ids(found.ids)
    like = found.like or {}
    # An index has a name for its ids unless it numbered the rows.
    like["id"] = None if known is None else like["id"] or "id"
    if "label" in values and label_column is None:
        found, like["label"] = found._replace(labels=None), None
    return found._replace(ids=known, like=like, fields=found.fields + given)


def queries(
    source: Any, vector_column: VectorColumn | None, like: Like | _native.Index | None
) -> Any:
    """The vectors of a table, and anything else as it is."""
    if type(source) is np.ndarray and vector_column is None:
        return source
    if is_named_row(source) and set((_resolved(like) or {}).get("coordinates", ())) & set(
        source.index
    ):
        return queries(source.to_frame().T, vector_column, like)[0]
    if (table := _table(source, [vector_column])) is None:
        return source
    like = _resolved(like)
    return read(table, vector_column, id_column="none", label_column="none", like=like).vectors


def _resolved(like: Like | _native.Index | None) -> Like | None:
    """An index copies all its columns' names for this, so only tables ask."""
    return like.like() if isinstance(like, _native.Index) else like


def query(source: Any, index: _native.Index) -> Any:
    """One vector, which may be a table of one row."""
    vectors = queries(source, None, index)
    return vectors[0] if vectors is not source and vectors.shape[:-1] == (1,) else vectors


def _table(source: Any, columns: Sequence[object], fields: Sequence[str] = ()) -> object | None:
    table = None if type(source) is np.ndarray else as_frame(source, fields)
    if table is None and any(column is not None for column in columns):
        raise ValueError(f"a column is named, but the rows are a {type(source).__name__}, no table")
    return table
