"""Dividing files or a Dataset into parts, which each shard then reads for itself."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .. import _native, _tables
from .._arrays import as_any_ids
from .._frames import as_frame
from .._types import Path

# The roles of the columns are settled for all shards from so many rows.
SAMPLE_ROWS = 4096


@dataclass(frozen=True)
class Part:
    """The rows from the position `start` on: a Dataset, or files that `reading` cuts to size."""

    source: Any
    start: int
    reading: dict[str, Any]

    def read(self, scratch: str | None = None) -> _tables.Rows:
        """Where the rows have no ids, they get their positions. `scratch` leaves them on disk."""
        source = self.source
        if not isinstance(source, list):
            (batch,) = source.iter_batches(batch_size=source.count(), batch_format=None)
            source = as_frame(batch, [name for name, _ in self.reading["like"]["fields"]])
        vectors, ids, _, _, fields = _tables.read(source, scratch=scratch, **self.reading)
        positions = self.start + np.arange(len(vectors), dtype=np.uint64)
        return _tables.Rows(vectors, positions if ids is None else as_any_ids(ids), fields=fields)


def _reading(
    sample: object, column: str | int | None, id_column: str | None, fields: Sequence[str]
) -> dict[str, Any]:
    """The options with which every part is read as the `sample` was."""
    first = _tables.read(
        sample, column, id_column=id_column, fields=list(fields), limit=SAMPLE_ROWS
    )
    kind = "Strings" if first.ids is not None and first.ids.dtype == object else "Any"
    return {
        "vector_column": column,
        "id_column": "none" if first.ids is None else id_column,
        "fields": [],
        "like": (first.like or {}) | {"ids": kind},
    }


def divide_files(
    paths: Sequence[Path],
    shards: int,
    column: str | None = None,
    id_column: str | None = None,
    fields: Sequence[str] = (),
) -> list[Part]:
    """Parts of equal size."""
    reading = _reading(list(paths), column, id_column, fields)
    files, total, expected = [], 0, reading["like"]["dimension"]
    for path, rows, dimension in _native.read_shapes(
        paths, _tables.options(**reading | {"fields": None})
    ):
        if dimension != expected:
            raise ValueError(f"{path}: the dimension is {dimension}, but first it was {expected}")
        files.append((os.path.abspath(path), total, rows))
        total += rows

    def part(start: int, stop: int) -> Part:
        own = [(path, at) for path, at, rows in files if max(at, start) < min(at + rows, stop)]
        cut = {"skip": start - own[0][1], "limit": stop - own[0][1]}
        return Part([path for path, _ in own], start, reading | cut)

    return [part(*bounds) for bounds in pairwise(_bounds(total, shards))]


def divide_dataset(
    dataset: Any, shards: int, column: str | None, id_column: str | None, fields: Sequence[str]
) -> list[Part]:
    """Parts of equal size. The Dataset runs now, before the shards take any CPUs from it."""
    dataset = dataset.materialize()
    *starts, _ = _bounds(dataset.count(), shards)
    column = column or ("vector" if "vector" in dataset.columns() else None)
    sample = as_frame(dataset.take_batch(SAMPLE_ROWS, batch_format=None), fields)
    reading = _reading(sample, column, id_column, fields)
    parts = dataset.split_at_indices(starts[1:]) if shards > 1 else [dataset]
    return [Part(part, start, reading) for part, start in zip(parts, starts, strict=True)]


def _bounds(rows: int, shards: int) -> list[int]:
    if not isinstance(shards, int | np.integer) or not 1 <= shards <= rows:
        raise ValueError(f"shards is {shards!r}; it must be from 1 to the number of rows, {rows}")
    return [rows * shard // int(shards) for shard in range(shards + 1)]
