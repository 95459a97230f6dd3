"""What peos-bench needs from a system."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module, metadata
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from vectors import Array

Call = Callable[[], Any]
Variant = dict[str, int]
"""The settings of a build."""


@dataclass(frozen=True)
class Shape:
    """What is known of a set before its rows arrive. Under `cosine` they have unit length."""

    metric: str
    rows: int
    dim: int
    ef_construction: int


def grid(**values: Iterable[int]) -> list[Variant]:
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


class System(ABC):
    """One index of one system.

    A search has two settings: `ef`, the one that buys recall with time (lists probed, for the
    systems without a graph), and a `mode` out of a few (how to re-rank, say).
    """

    module: ClassVar[str]
    distribution: ClassVar[str]
    min_dim, dim_multiple = 1, 1

    def __init__(self, shape: Shape, variant: Variant, folder: Path) -> None:
        self.shape, self.variant, self.folder = shape, variant, folder
        self.dim = max(self.min_dim, shape.dim + -shape.dim % self.dim_multiple)
        self.package: Any = import_module(self.module)
        self.index: Any = None

    @classmethod
    def version(cls) -> str:
        return metadata.version(cls.distribution)

    @staticmethod
    @abstractmethod
    def variants(shape: Shape) -> list[Variant]:
        """Every index worth building. A system is credited with the best of its own."""

    @abstractmethod
    def build(self, rows: Array, threads: int) -> None: ...

    def save(self) -> None:
        self.index.save(str(self.folder / "index"))

    @abstractmethod
    def load(self, rows: Array) -> None: ...

    @abstractmethod
    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        """The quickest call that answers `queries`. Only that call is timed, so all else is done
        here. It is valid until the index is set up for another search."""

    def ids(self, result: Any) -> Any:
        return result[0]

    def modes(self, k: int) -> list[str]:
        """The most accurate comes first: a recall that it misses is out of reach."""
        return [""]

    def ef_range(self, k: int) -> tuple[int, int]:
        return k, max(k, min(self.shape.rows, 8192))

    def size(self, mode: str) -> int:
        """The bytes that a search needs, vectors included."""
        return sum(file.stat().st_size for file in self.folder.rglob("*") if file.is_file())

    def padded(self, rows: Array) -> Array:
        """With zeros up to a dimension that the system takes, which changes no distance."""
        missing = self.dim - rows.shape[1]
        return np.pad(rows, ((0, 0), (0, missing))) if missing else rows


class OnDisk(System):
    """It is built in its `folder`, and searched a query at a time, without the page cache."""

    SEARCH_SHARE = 0.1
    """The share of the rows' size that a search may hold in memory."""

    def save(self) -> None:
        pass


def mode_value(mode: str) -> str:
    return mode.partition("=")[2]
