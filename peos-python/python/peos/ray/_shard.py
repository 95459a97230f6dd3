"""The actor that holds one shard."""

import tempfile
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ray

from .. import _fields
from .._index import Index
from .._settings import Settings
from .._tables import Like
from .._types import Condition, Floats, Ids, Info
from ._merge import Answer
from ._sources import Part


class ShardUnavailableError(OSError):
    """A shard is lost or late, so there is no whole answer."""


class Shard:
    """A shard that is yet to be built, or is saved at `path`."""

    def __init__(self, path: str | None, opening: dict[str, Any], threads: int | None) -> None:
        self.path, self.opening, self.threads = path, opening, threads

    @cached_property
    def index(self) -> Index:
        """Loaded on first use, so that a failure reaches the caller and the next call retries."""
        assert self.path is not None
        try:
            index = Index.load(self.path, **self.opening)
        except OSError as error:
            raise ShardUnavailableError(f"a shard cannot be loaded: {error}") from None
        index.set_threads(self.threads)
        return index

    def build(self, part: Part, metric: str, settings: Settings) -> int | None:
        """Returns the first id, if the others count up from it."""
        scratch = tempfile.gettempdir() if settings.get("preset") == "disk" else None
        rows = part.read(scratch)._replace(like=part.reading["like"] | {"label": None})
        ids = rows.ids
        try:
            self.index = Index._of_rows(rows, None, metric, settings)
        except ValueError as error:
            raise ValueError(f"in the shard that starts with id {ids[0]}: {error}") from None
        # The files of this shard may lack a field that others have.
        self.index.set_fields([], {name: [] for name, _ in part.reading["like"]["fields"]})
        counts_up = np.asarray(ids).dtype.kind in "iu" and np.all(np.diff(ids) == 1)
        return int(ids[0]) if counts_up else None

    def save(self, path: str) -> None:
        self.index.save(path)

    def describe(self) -> tuple[Info, Like]:
        return self.index.info(), self.index._inner.like()

    def search(self, queries: Floats, options: dict[str, Any]) -> Answer:
        ids, distances = self.index.search(queries, **options)
        distinct = options["distinct"]
        return ids, distances, None if distinct is None else self.fields(ids, distinct)[0][2]

    def fields(self, ids: Any, names: Sequence[str] | None) -> list[_fields.Cells]:
        return _fields.cells(self.index._inner, ids, names)

    def count(self, where: Condition | None) -> int:
        return self.index.count(where)

    def sorted_ids(self) -> Ids:
        ids = self.index.ids()
        return np.sort(ids if ids.dtype == object else ids.view(np.uint64))

    def check_apart(self, others: list[Any]) -> None:
        """Refuses an id that is also in one of `others`, which are references to sorted ids."""
        own = self.sorted_ids()
        for other in map(ray.get, others):
            if other.dtype != own.dtype:
                raise ValueError("some shards have strings as ids, and others numbers")
            near = own[np.searchsorted(own, other[0]) : np.searchsorted(own, other[-1], "right")]
            if len(shared := near[other[np.searchsorted(other, near)] == near]):
                raise ValueError(f"id {shared[0]} is given to more than one row")
