"""Making one answer of those of all shards."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import NO_ID
from .._fields import Cells
from .._types import Floats, Ids

# Ids, distances and, for `distinct`, the values of its field.
Answer = tuple[Ids, Floats, NDArray[np.object_] | None]
# Where shards differ in a field's type, the one that is later here holds the other's values.
WIDER = ["unknown", "integer", "float", "date", "time"]


def nearest(answers: list[Answer], is_unbounded: bool) -> tuple[Ids, Floats]:
    """As many as one shard gave, or all. Ties are in the order of ids or, for strings, of rows."""
    found, scores, groups = zip(*answers, strict=True)
    are_strings = found[0].dtype == object
    ids = np.concatenate([it if are_strings else it.view(np.uint64) for it in found], axis=-1)
    distances = np.concatenate(scores, axis=-1)
    order = np.argsort(distances, kind="stable") if are_strings else np.lexsort((ids, distances))
    if groups[0] is not None:
        values = np.take_along_axis(np.concatenate(groups, axis=-1), order, -1)
        repeats = np.array([_repeats(row) for row in np.atleast_2d(values)], bool)
        repeats = repeats.reshape(order.shape)
        is_dropped = np.take_along_axis(repeats, np.argsort(order), -1)
        ids[is_dropped], distances[is_dropped] = None if are_strings else NO_ID, np.inf
        order = np.take_along_axis(order, np.argsort(repeats, kind="stable"), -1)
    k = np.max(np.isfinite(distances).sum(-1), initial=0) if is_unbounded else found[0].shape[-1]
    ids, distances = (np.take_along_axis(it, order[..., :k], -1) for it in (ids, distances))
    return ids.view(np.int64) if all(it.dtype == np.int64 for it in found) else ids, distances


def _repeats(values: NDArray[np.object_]) -> list[bool]:
    first: dict[Any, int] = {}
    return [it is not None and first.setdefault(it, at) != at for at, it in enumerate(values)]


def fields(answers: list[list[Cells]]) -> list[Cells]:
    """Each value from the shard that has the row."""
    merged: dict[str, Cells] = {}
    for name, kind, cells in (column for answer in answers for column in answer):
        _, earlier, values = merged.get(name, (name, kind, cells))
        kind = max(kind, earlier, key=lambda it: WIDER.index(it) if it in WIDER else len(WIDER))
        merged[name] = name, kind, np.where(np.equal(cells, np.array(None)), values, cells)
    return list(merged.values())
