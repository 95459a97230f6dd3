"""Vector files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypedDict, overload

import numpy as np

from . import _tables
from ._types import Column, Floats, Ids, Path, VectorColumn

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Reading(TypedDict, total=False):
    """The keywords of `read_vectors`."""

    limit: int | None
    dataset: str | None
    format: str | None
    vector_column: VectorColumn | None
    id_column: Column | None
    label_column: Column | None
    header: bool | None
    decimal: Literal["comma", "point"] | None
    encoding: str | None


@overload
def read_vectors(
    path: Path | Sequence[Path], *, return_ids: Literal[False] = False, **reading: Unpack[Reading]
) -> Floats: ...
@overload
def read_vectors(
    path: Path | Sequence[Path], *, return_ids: Literal[True], **reading: Unpack[Reading]
) -> tuple[Floats, Ids]: ...
def read_vectors(
    path: Path | Sequence[Path],
    *,
    return_ids: bool = False,
    limit: int | None = None,
    dataset: str | None = None,
    format: str | None = None,
    vector_column: VectorColumn | None = None,
    id_column: Column | None = None,
    label_column: Column | None = None,
    header: bool | None = None,
    decimal: Literal["comma", "point"] | None = None,
    encoding: str | None = None,
) -> Floats | tuple[Floats, Ids]:
    """Reads a vector file, several, or a folder of parts, as the `peos` command does.

    Args:
        path: The suffix names the format: Parquet, Arrow, JSON lines, npy, npz, safetensors, HDF5,
            CSV, word vectors, xvecs or xbin, perhaps packed with gzip or zstd.
        return_ids: Also returns what names the rows: their ids, or else their labels or words, or
            else their numbers. Strings come as an array of objects.
        limit: Reads only the first rows.
        dataset: The array of an HDF5, npz or safetensors file, in place of `train`.
        format: The suffix to assume.
        vector_column: The column of vectors, or a column for each coordinate.
        id_column: The column of ids: a name, a number from 1, or `"none"`.
        label_column: The same for labels. Neither column is taken as a coordinate.
        header: Whether a text file has a header, if that could be a row.
        decimal: The decimal mark of a text file, if no number shows it.
        encoding: That of text that is not UTF-8 and has no byte-order mark, such as `cp1252`.
    """
    if decimal not in (None, "comma", "point"):
        raise ValueError(f"decimal is {decimal!r}; it must be 'comma' or 'point'")
    if header not in (None, True, False):
        raise ValueError(f"header is {header!r}; it must be True or False")
    rows, ids, labels, *_ = _tables.read(
        [path] if isinstance(path, str | os.PathLike) else list(path),
        vector_column,
        id_column="none" if id_column is None and not return_ids else id_column,
        label_column=label_column,
        limit=limit,
        dataset=dataset,
        format=format,
        header=None if header is None else bool(header),
        decimal_comma=None if decimal is None else decimal == "comma",
        encoding=encoding,
    )
    if not return_ids:
        return np.asarray(rows)
    if ids is None:
        ids = np.arange(len(rows)) if labels is None else np.array(labels, object)
    return rows, ids
