"""What a benchmark needs from a system."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from vectors import Array, Dataset

Search = Callable[[Array], Array]
"""Takes all the queries at once and gives the ids of their neighbours."""
Call = Callable[[], object]


@dataclass
class System(ABC):
    """One index of one system over one data set.

    A search has two settings: `ef`, the one that buys recall with time (lists probed, for the
    systems without a graph), and a `mode` out of a few (how to re-rank, say).
    """

    data: Dataset
    method: ClassVar[str]
    package: ClassVar[str]
    graph: ClassVar[str]
    min_dim: ClassVar[int] = 1
    modes_lose_accuracy: ClassVar[bool] = False
    """Whether each mode finds no more than the one before it, at the same `ef`."""

    def __post_init__(self) -> None:
        self.index: Any = None

    @property
    @abstractmethod
    def settings(self) -> str:
        """The build settings; they also name the index in the cache."""

    @abstractmethod
    def build(self, threads: int) -> None: ...

    @abstractmethod
    def save(self, folder: Path) -> None: ...

    @abstractmethod
    def load(self, folder: Path) -> None: ...

    @abstractmethod
    def searcher(self, k: int, ef: int, mode: str, threads: int = 1) -> Search:
        """Set the index up for a search, valid until the next call."""

    def single_calls(self, k: int, ef: int, mode: str) -> list[Call]:
        """For each query, the quickest call that answers it alone."""
        search = self.searcher(k, ef, mode)
        return [partial(search, query) for query in self.data.queries[:, None]]

    def optimise(self, mode: str) -> None:  # noqa: B027
        """Do any slow self-tuning that changes speed but not answers."""

    def unload(self) -> None:
        self.index = None

    def modes(self, k: int) -> list[str]:
        return [""]

    def ef_range(self, k: int) -> tuple[int, int]:
        return k, max(k, min(len(self.data.base), 4096))

    def size(self, folder: Path, mode: str) -> int:
        """The bytes that a search needs, vectors included."""
        return sum(file.stat().st_size for file in folder.iterdir())


def mode_value(mode: str) -> str:
    return mode.partition("=")[2]
