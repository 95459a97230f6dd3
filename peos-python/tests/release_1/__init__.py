"""Pickles and a folder of shards that release 1 saved, and the rows in them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FOLDER = Path(__file__).parent
SHARDS = FOLDER / "shards"


def rows(start: int, stop: int) -> NDArray[np.float32]:
    """Rows of 12 values, without a generator whose stream could change."""
    places = np.arange(12 * start, 12 * stop, dtype=np.int64)
    values = (places**3 * 7919 + places * 31) % 100_003 - 50_000
    return (values / 32_768).astype(np.float32).reshape(-1, 12)
