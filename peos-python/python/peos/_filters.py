"""Which rows a search may return. What could mean other rows is refused, with what to pass."""

from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import as_any_ids, without_padding
from ._fields import as_json
from ._types import IdsLike, Where

Mask: TypeAlias = NDArray[np.bool_]
PASS_IDS = "pass the ids that it selects, such as `ids[mask]` or `frame.id[mask]`"


class IdSet:
    """Ids prepared once, to be the `filter` of many searches. Ids that no row has are ignored."""

    def __init__(self, ids: IdsLike) -> None:
        self._ids = collected_ids(ids).copy()
        self._native = _native.IdSet(self._ids)

    def __reduce__(self) -> tuple[Any, ...]:
        return IdSet, (self._ids,)


Filter: TypeAlias = IdSet | IdsLike | Callable[[Any], object]
Exclude: TypeAlias = IdSet | IdsLike | Iterable[IdSet | IdsLike]


def selection(where: Where | None, exclude: Exclude | None, distinct: str | None) -> object:
    """The three as the native code takes them."""
    if where is None and exclude is None and distinct is None:
        return None
    excluded = None if exclude is None else _excluded(exclude)
    return None if where is None else as_json(where), excluded, distinct


def _excluded(ids: Any) -> _native.IdSet | list[_native.IdSet]:
    """One set for all queries, or a list with one for each."""
    if isinstance(ids, Mapping | bytes | bytearray):
        raise ValueError(f"exclude is a {type(ids).__name__}; it must be ids, or lists of them")
    if hasattr(ids, "__array__"):
        ids = np.asarray(ids)
    elif _is_collection(ids) and not isinstance(ids, IdSet):
        ids = list(ids)
    is_sized = isinstance(ids, list) or getattr(ids, "ndim", 0) > 0
    if is_sized and len(ids) and _is_collection(ids[0]):
        return [_id_set(part) for part in ids]
    return _id_set(ids)


def _is_collection(ids: object) -> bool:
    return isinstance(ids, IdSet | Iterable) and not isinstance(ids, str)


def _id_set(ids: Any) -> _native.IdSet:
    return ids._native if isinstance(ids, IdSet) else _native.IdSet(without_padding(ids)[1])


def native_filter(filter: Filter, index: _native.Index) -> object:
    """A native id set, a mask of bytes or a function."""
    if isinstance(filter, IdSet):
        return filter._native
    if callable(filter):
        return filter
    if (mask := as_mask(filter, index.positions)) is not None:
        return mask.view(np.uint8)
    return _native.IdSet(collected_ids(filter, index.rows()))


def as_mask(filter: Any, positions: Callable[[], int | None]) -> Mask | None:
    """The truth value of each id, if `filter` holds such. A missing one is false.

    `positions` gives the number of rows that the index has numbered, if its ids are positions.
    """
    if (mask := _truth_values(filter)) is None:
        return None
    if mask.ndim != 1:
        raise ValueError(f"the mask has shape {mask.shape}; it must have one entry for each row")
    if (count := positions()) is None:
        raise ValueError(
            f"a mask goes by position, but the ids of this index are not positions; {PASS_IDS}, or "
            "`np.flatnonzero(mask)` if it is indexed by id"
        )
    if len(mask) != count:
        raise ValueError(
            f"the mask has {len(mask)} entries, but the index has numbered {count} rows, with any "
            f"that were removed; {PASS_IDS}"
        )
    # A pandas Series remembers the order of its rows.
    if not getattr(getattr(filter, "index", None), "is_monotonic_increasing", True):
        raise ValueError(
            "the index of the mask does not rise, so its rows may have moved since the build; pass "
            "`mask.sort_index()` if they have, or `mask.to_numpy()` if they were in this order then"
        )
    return np.ascontiguousarray(mask)


def _truth_values(filter: Any) -> Mask | None:
    if isinstance(filter, np.ma.MaskedArray) and filter.dtype == bool:
        return np.asarray(filter.filled(False))
    if hasattr(filter, "__array__"):
        values = np.asarray(filter)
    elif isinstance(filter, list | tuple) and filter and not _is_id(filter[0]):
        values = np.array(filter, object)
    else:
        return None
    if values.dtype == bool:
        return values
    # A column with gaps comes as objects.
    if values.dtype != object or not values.size or any(map(_is_id, values.flat)):
        return None
    if not any(isinstance(value, bool | np.bool_) for value in values.flat):
        return None
    truths = [value is True or value is np.True_ for value in values.flat]
    return np.array(truths).reshape(values.shape)


def _is_id(value: object) -> bool:
    return isinstance(value, str | int | np.integer) and not isinstance(value, bool)


def collected_ids(ids: IdsLike, rows: int | None = None) -> NDArray[np.uint64] | list[str]:
    """As `chosen_ids`, but a string is not taken for one id: its writer may mean a condition."""
    if isinstance(ids, str):
        raise ValueError(
            "a string is no collection of ids; pass a list of ids, or a condition as `where`"
        )
    return chosen_ids(ids, rows)


def chosen_ids(ids: IdsLike, rows: int | None = None) -> NDArray[np.uint64] | list[str]:
    """The ids that a caller picks among so many `rows`, unless they look like a table's column."""
    if isinstance(ids, Mapping | bytes | bytearray):
        advice = "pass a list of ids, or a condition as `where`"
        raise ValueError(f"a {type(ids).__name__} is no collection of ids; {advice}")
    chosen = as_any_ids(ids)
    if len(chosen) < 2:
        return chosen
    is_binary = not isinstance(chosen, list) and chosen.max() <= 1
    if (is_binary or len(chosen) == rows) and len(_distinct(chosen)) < len(chosen):
        raise ValueError(
            f"the {len(chosen)} ids repeat as the values of a mask or column do; pass distinct "
            "ids, such as `ids[mask != 0]`"
        )
    return chosen


def _distinct(ids: NDArray[np.uint64] | list[str]) -> Sized:
    return set(ids) if isinstance(ids, list) else np.unique(ids)
