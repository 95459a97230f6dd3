"""Arrays of vectors, and their files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class InputError(Exception):
    """A mistake in what the user gave us; shown as one line."""


def write_bin(path: Path, rows: Array, dtype: str = "<f4") -> None:
    """Write u32 rows, u32 columns and then the values, all little-endian."""
    partial = path.with_name(f".{path.name}.part")
    with partial.open("wb") as file:
        file.write(np.array(rows.shape, "<u4").tobytes())
        np.ascontiguousarray(rows, dtype).tofile(file)
    partial.replace(path)


def normalised(rows: Array) -> Array:
    unit: Array = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return unit
