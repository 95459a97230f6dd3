"""Bringing what users pass into the arrays that the native code borrows."""

import operator
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._types import Floats, IdsLike

NO_ID = 2**64 - 1


def as_vectors(values: ArrayLike) -> Floats:
    """A contiguous f32 vector or matrix. The native code calls this for anything else."""
    array = _as_array(values)
    if array.dtype == object and array.ndim in (1, 2):
        # A table column that holds one array in each cell.
        array = np.asarray(array.tolist())
    # Types from other packages, such as bfloat16, have no kind of their own but cast safely.
    if array.dtype.kind not in "biuf" and not np.can_cast(array.dtype, np.float64):
        raise ValueError(f"the vectors have dtype {array.dtype}; they must be real numbers")
    if array.ndim not in (1, 2):
        raise ValueError(f"the vectors have shape {array.shape}; it must be (d,) or (rows, d)")
    # A value that overflows is refused later, with its row and column.
    with np.errstate(over="ignore"):
        return np.require(array, np.float32, ["C", "A", "E"])


def _as_array(values: Any) -> NDArray[Any]:
    """Shares the memory of a tensor where NumPy can."""
    if isinstance(values, np.ndarray) or not hasattr(values, "__dlpack__"):
        return np.asarray(values)
    if hasattr(values, "detach"):
        if getattr(values.device, "type", "cpu") != "cpu":
            raise ValueError(f"the tensor is on {values.device}; move it to the CPU first")
        # NumPy takes neither a tensor that records gradients nor PyTorch's bfloat16.
        values = values.detach()
        values = values.float() if "bfloat16" in str(values.dtype) else values
    return np.asarray(values) if hasattr(values, "__array__") else np.from_dlpack(values)


def as_any_ids(values: IdsLike) -> NDArray[np.uint64] | list[str]:
    """A list if the ids are strings, and else what `as_ids` gives."""
    if isinstance(values, str):
        return [values]
    # The checks below would take half the time of removing one row.
    only = values[0] if type(values) is list and len(values) == 1 else values
    if type(only) is int and 0 <= only < NO_ID:
        return np.array([only], np.uint64)
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.dtype.kind not in "OUT" or array.ndim > 1:
            return as_ids(array)
        items = array.reshape(-1).tolist()
    elif isinstance(values, Iterable) and not isinstance(values, range):
        items = list(values)
    else:
        return as_ids(values)
    if not any(isinstance(item, str) for item in items):
        return as_ids(items)
    for item in items:
        if not isinstance(item, str):
            raise ValueError(f"an id is {reprlib.repr(item)}, but others are strings")
    return list(items)


def as_ids(values: IdsLike) -> NDArray[np.uint64]:
    """A contiguous vector of ids, from one id or from any collection of them."""
    if isinstance(values, range) and max(abs(values.start), abs(values.stop)) < 2**63:
        values = np.arange(values.start, values.stop, values.step)
    if hasattr(values, "__array__"):
        array = np.asarray(values)
    else:
        # Left to itself, NumPy would round a list that mixes small and huge ids to floats.
        array = np.array(list(values) if isinstance(values, Iterable) else values, dtype=object)
    if array.ndim > 1:
        raise ValueError(f"the ids have shape {array.shape}; it must be (rows,)")
    array = array.reshape(-1)
    if array.dtype == object:
        return np.array([_as_id(value) for value in array], dtype=np.uint64)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"the ids have dtype {array.dtype}; they must be whole numbers")
    if array.size and array.dtype.kind == "i":
        _as_id(array.min())
    return np.require(array, np.uint64, ["C", "A", "E"])


def _as_id(value: Any) -> int:
    if hasattr(value, "__index__") and not isinstance(value, bool | np.bool_):
        if 0 <= (number := operator.index(value)) <= NO_ID:
            return number
        value = number
    shown = reprlib.repr(value)
    raise ValueError(f"an id is {shown}; it must be a whole number from 0 to 2^64 - 2")


def without_padding(ids: Any) -> tuple[NDArray[np.bool_], NDArray[np.uint64] | list[str]]:
    """Where ids of any shape are no padding of a search, and those ids."""
    if not hasattr(ids, "__array__"):
        is_one = isinstance(ids, str) or not isinstance(ids, Iterable)
        ids = np.array(ids if is_one else list(ids), object)
    given = np.asarray(ids)
    if given.dtype.kind in "iu":
        is_real = np.asarray(given.astype(np.int64) != -1)
    else:
        is_real = np.array([id not in (None, -1, NO_ID) for id in given.ravel().tolist()], bool)
        is_real = is_real.reshape(given.shape)
    return is_real, as_any_ids(given[is_real])


def as_nodes(name: str, values: ArrayLike) -> NDArray[np.uint32]:
    """Row numbers in a graph."""
    nodes = as_ids(values)
    if nodes.size and nodes.max() >= 2**32:
        raise ValueError(f"{name} is {nodes.max()}; it must be a row number")
    return nodes.astype(np.uint32)


def as_lists(neighbours: Iterable[ArrayLike]) -> tuple[NDArray[np.uint64], NDArray[np.uint32]]:
    """Where each list starts, and all lists end to end, without their padding of -1."""
    if isinstance(neighbours, np.ndarray) and neighbours.ndim == 2:
        used = neighbours != -1
        lengths, joined = used.sum(axis=1), as_nodes("a neighbour", neighbours[used])
    else:
        padded = (np.asarray(row) for row in neighbours)
        lists = [as_nodes("a neighbour", row[row != -1]) for row in padded]
        lengths = np.array([len(row) for row in lists])
        joined = np.concatenate([np.empty(0, np.uint32), *lists])
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint64), joined
