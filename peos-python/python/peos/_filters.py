"""Which rows a search may return."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._arrays import as_any_ids
from ._types import IdsLike


class IdSet:
    """Ids prepared once, to be the `filter` of many searches. Ids that no row has are ignored."""

    def __init__(self, ids: IdsLike) -> None:
        self._ids = as_any_ids(ids).copy()
        self._native = _native.IdSet(self._ids)

    def __reduce__(self) -> tuple[Any, ...]:
        return IdSet, (self._ids,)


Filter: TypeAlias = IdSet | IdsLike | Callable[[Any], object]


def native_filter(filter: Filter, index: _native.Index) -> object:
    """A native id set, a mask of bytes or a function."""
    if isinstance(filter, IdSet):
        return filter._native
    if callable(filter):
        return filter
    if isinstance(filter, list) and filter and isinstance(filter[0], bool | np.bool_):
        filter = np.asarray(filter)
    if hasattr(filter, "__array__") and (mask := np.asarray(filter)).dtype == bool:
        if mask.ndim != 1:
            raise ValueError(f"the mask has shape {mask.shape}; it must have one entry for each id")
        if len(mask) < index.next_id() and len(mask) == index.rows() and not index.has_string_ids():
            warnings.warn(
                f"a mask is indexed by id, but this one has an entry for each of the {len(mask)} "
                f"rows, whose ids go up to {index.next_id() - 1}; pass the ids that it selects",
                stacklevel=3,
            )
        return np.ascontiguousarray(mask).view(np.uint8)
    return _native.IdSet(as_any_ids(filter))
