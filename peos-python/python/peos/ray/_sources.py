"""Dividing files or a Dataset into parts, which each shard then reads for itself."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._arrays import as_any_ids, as_vectors
from .._files import options, read_vectors
from .._types import Floats, Ids, Path

# The formats of which a range of rows can be mapped, with the type of their values.
XBIN = {
    ".fbin": "<f4",
    ".ibin": "<i4",
    ".u8bin": "u1",
    ".i8bin": "i1",
    ".f16bin": "<f2",
    ".hbin": "<f2",
}
XVECS = {".fvecs": "<f4", ".ivecs": "<i4", ".bvecs": "u1"}


@dataclass(frozen=True)
class VectorFile:
    """A file whose rows have the positions from `first_id` on."""

    path: str
    first_id: int
    rows: int
    dimension: int
    column: str | None = None
    id_column: str | None = None

    def read_with_ids(self, start: int, stop: int) -> tuple[NDArray[Any], Ids]:
        """A range of rows, and their ids or positions."""
        if self.id_column is None:
            return self.read(start, stop), np.arange(start, stop) + self.first_id
        rows, ids = read_vectors(
            self.path,
            limit=stop,
            vector_column=self.column,
            id_column=self.id_column,
            return_ids=True,
        )
        return rows[start:], ids[start:]

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """A range of rows, in the file's own type."""
        suffix = os.path.splitext(self.path)[1].lower()
        if suffix == ".npy":
            return np.asarray(np.load(self.path, mmap_mode="r")).reshape(self.rows, -1)[start:stop]
        if suffix not in XBIN | XVECS:
            return read_vectors(self.path, limit=stop, vector_column=self.column)[start:]
        fields = [("row", (XBIN | XVECS)[suffix], (self.dimension,))]
        record = np.dtype([("dimension", "<i4", (1,)), *fields] if suffix in XVECS else fields)
        header = os.path.getsize(self.path) - self.rows * record.itemsize
        records = np.memmap(self.path, record, "r", header + start * record.itemsize, stop - start)
        if suffix in XVECS and len(odd := np.flatnonzero(records["dimension"] != self.dimension)):
            raise ValueError(
                f"{self.path}: row {start + odd[0]} is not of dimension {self.dimension}"
            )
        return np.asarray(records["row"])


@dataclass(frozen=True)
class FilePart:
    """The rows at the positions from `start` up to `stop`."""

    files: Sequence[VectorFile]
    start: int
    stop: int

    def read(self) -> tuple[Floats, Ids]:
        """The rows and their ids."""
        pieces = []
        for file in self.files:
            start, stop = (
                max(self.start - file.first_id, 0),
                min(self.stop - file.first_id, file.rows),
            )
            if start < stop:
                pieces.append(file.read_with_ids(start, stop))
        rows, ids = zip(*pieces, strict=True)
        joined = rows[0] if len(rows) == 1 else np.concatenate(rows, dtype=np.float32)
        return as_vectors(joined), _joined_ids(ids)


@dataclass(frozen=True)
class DatasetPart:
    """Some blocks of a Dataset, which lie in Ray's object store."""

    dataset: Any
    column: str
    id_column: str

    def read(self) -> tuple[Floats, Ids]:
        """The rows and their ids."""
        rows, ids = [], []
        for batch in self.dataset.iter_batches(batch_size=None, batch_format="numpy"):
            rows.append(as_vectors(batch[self.column]))
            ids.append(batch[self.id_column])
            if rows[-1].ndim != 2:
                raise ValueError(f"column {self.column!r} holds single numbers, not vectors")
        return np.concatenate(rows), _joined_ids(ids)


Part: TypeAlias = FilePart | DatasetPart


def _joined_ids(pieces: Sequence[Ids]) -> Ids:
    lists = map(as_any_ids, pieces)
    return np.concatenate(
        [np.array(ids, object) if isinstance(ids, list) else ids for ids in lists]
    )


def divide_files(
    paths: Sequence[Path], shards: int, column: str | None = None, id_column: str | None = None
) -> list[Part]:
    """Parts of equal size. Without `id_column`, a row's id is its position in all the files."""
    chosen = options(vector_column=column, id_column=id_column)
    shapes = [_native.read_shape(path, chosen) for path in paths]
    first_ids = [0, *accumulate(rows for rows, _ in shapes)]
    files = [
        VectorFile(os.path.abspath(path), first_id, *shape, column, id_column)
        for path, first_id, shape in zip(paths, first_ids, shapes, strict=False)
    ]
    for before, file in pairwise(files):
        if file.dimension != before.dimension:
            raise ValueError(
                f"{file.path} has dimension {file.dimension}, but {before.path} has {before.dimension}"
            )
    return [FilePart(files, *bounds) for bounds in pairwise(_bounds(first_ids[-1], shards))]


def divide_dataset(dataset: Any, column: str, id_column: str, shards: int) -> list[Part]:
    """Parts of equal size. The Dataset runs now, before the shards take any CPUs from it."""
    dataset = dataset.materialize()
    cuts = _bounds(dataset.count(), shards)[1:-1]
    for name in (column, id_column):
        if name not in dataset.columns():
            raise ValueError(f"the Dataset has no column {name!r}, only {dataset.columns()}")
    parts = dataset.split_at_indices(cuts) if cuts else [dataset]
    return [DatasetPart(part, column, id_column) for part in parts]


def _bounds(rows: int, shards: int) -> list[int]:
    if not isinstance(shards, int | np.integer) or not 1 <= shards <= rows:
        raise ValueError(f"shards is {shards!r}; it must be from 1 to the number of rows, {rows}")
    return [rows * shard // int(shards) for shard in range(shards + 1)]
