"""What hnswlib's two indexes have in common."""

import functools
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _index, _native
from .._arrays import NO_ID, as_ids, as_vectors
from .._types import Floats, IdsLike

Labels: TypeAlias = NDArray[np.uint64]
LabelFilter: TypeAlias = Callable[[int], object]
P = ParamSpec("P")
T = TypeVar("T")

FULL = "The number of elements exceeds the specified limit"


def runtime_errors(method: Callable[P, T]) -> Callable[P, T]:
    """Programs written for hnswlib catch `RuntimeError`."""

    @functools.wraps(method)
    def translated(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return method(*args, **kwargs)
        except (ValueError, OSError) as error:
            raise RuntimeError(str(error)) from error

    return translated


class Base:
    """A space, a capacity, and the numbering of rows that come without labels."""

    def __init__(self, space: str, dim: int) -> None:
        if space not in ("l2", "ip", "cosine"):
            raise RuntimeError("Space name must be one of l2, ip, or cosine.")
        self._space, self._dim = space, dim
        self._index: _index.Index | None = None
        self._capacity = 0
        self._rows_added = 0
        self._renew_lock()
        self.num_threads = os.cpu_count() or 1

    def _renew_lock(self) -> None:
        self._changing = threading.Lock()
        _ALL.add(self)

    @property
    def space(self) -> str:
        """`l2` (squared), `ip` (1 - dot) or `cosine` (1 - cos)."""
        return self._space

    @property
    def dim(self) -> int:
        """The number of values in a row."""
        return self._dim

    def set_num_threads(self, num_threads: int) -> None:
        """Sets the threads for calls that name none."""
        self.num_threads = num_threads

    def get_max_elements(self) -> int:
        """The capacity. It is enforced, but reserves no memory."""
        return self._capacity

    def _ready(self) -> _index.Index:
        if self._index is None:
            raise RuntimeError("The index is not initiated: call init_index or load_index first.")
        return self._index

    def _start(self, max_elements: int, **settings: Any) -> None:
        if self._index is not None:
            raise RuntimeError("The index is already initiated.")
        self._index = _index.Index(self._dim, self._space, **settings)
        self._capacity = max_elements

    def _threads(self, num_threads: int) -> int:
        return num_threads if num_threads > 0 else max(self.num_threads, 0)

    def _labelled(self, data: ArrayLike, ids: IdsLike | None) -> tuple[Floats, Labels, int]:
        """Rows with distinct labels, of which the last given wins, and how many were given."""
        rows = np.atleast_2d(as_vectors(data))
        count = len(rows)
        if rows.shape[1] != self._dim:
            raise RuntimeError("Wrong dimensionality of the vectors")
        first = self._rows_added
        labels = as_labels(range(first, first + count) if ids is None else ids)
        if len(labels) != count:
            raise RuntimeError(f"There are {len(labels)} labels for {count} vectors")
        if count > 1 and len(last := np.unique(labels[::-1], return_index=True)[1]) < count:
            kept = np.sort(count - 1 - last)
            rows, labels = rows[kept], labels[kept]
        return rows, labels, count

    def _query(
        self,
        data: ArrayLike,
        k: int,
        effort: tuple[int, float] | None,
        num_threads: int,
        filter: LabelFilter | _native.Marks | None,
    ) -> tuple[Labels, Floats]:
        """Scores every row, unless `effort` gives `ef` and `epsilon`."""
        ef, epsilon = effort or (None, None)
        threads = self._threads(num_threads)
        # Without the early stop, the whole list is expanded, which is what hnswlib means by `ef`.
        request = (k or 1, ef, epsilon, filter, threads, None, ef is None, "pipelining", None, None)
        try:
            ids, distances = self._ready()._inner.search(data, request)
        except ValueError as error:
            raise RuntimeError(str(error)) from error
        if ids.ndim == 1:
            ids, distances = ids[None], distances[None]
        labels = ids.view(np.uint64)
        if k == 0:
            return labels[:, :0], distances[:, :0]
        # Only a filter can leave one query with fewer results than another.
        if len(labels) and (labels.item(-1) if filter is None else labels.max()) == NO_ID:
            raise RuntimeError(
                f"Cannot return the results in a contiguous 2D array: too few for {k=}"
            )
        return labels, distances

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_changing"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._renew_lock()

    def __repr__(self) -> str:
        return f"<hnswlib.{type(self).__name__}(space='{self._space}', dim={self._dim})>"


_ALL: weakref.WeakSet[Base] = weakref.WeakSet()


def _renew_locks() -> None:
    """A thread that held a lock at a fork is gone in the child, and would never free it."""
    for index in list(_ALL):
        index._renew_lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)


def as_labels(ids: IdsLike) -> Labels:
    """hnswlib casts what it is given: floats, strings and negative numbers, which wrap around."""
    try:
        return as_ids(ids)
    except ValueError:
        given = np.asarray(ids)
        if given.dtype.kind in "Uib" or given.dtype.kind == "f" and np.all(given % 1 == 0):
            return as_ids(given.astype(np.int64).astype(np.uint64))
        raise
