"""The records that an index returns, and the types of arguments."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Path: TypeAlias = str | os.PathLike[str]
Floats: TypeAlias = NDArray[np.float32]
# Whole numbers, or objects if the ids are strings.
Ids: TypeAlias = NDArray[Any]
IdsLike: TypeAlias = ArrayLike | Iterable[int] | Iterable[str]
Progress: TypeAlias = Callable[[str, int, int], object] | bool
# A name, a number from 1, or "none".
Column: TypeAlias = str | int
VectorColumn: TypeAlias = str | int | Sequence[str]


class ArrowStream(Protocol):
    """A table of PyArrow, pandas, Polars or any other package with Arrow's C interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


RowsLike: TypeAlias = ArrayLike | ArrowStream
# Names of columns; or values, by field or by row.
FieldsLike: TypeAlias = Sequence[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]
Condition: TypeAlias = Mapping[str, Any]
Where: TypeAlias = Condition | Sequence[Condition | None]


class FileChangedError(OSError):
    """Another writer has saved the file since the index read or wrote it."""


class FileFormatError(ValueError, OSError):
    """A file or pickle is damaged, of another kind, or from a later release."""


@dataclass(frozen=True)
class CalibrationInfo:
    """The `recall` to expect of a default search for 10 rows, and what it was measured on.

    `basis` is `stored rows` or `sample queries`, and `queries` their number. It is `unmeasured` in
    a small index, whose searches scan the rows.
    """

    basis: str = "unmeasured"
    queries: int = 0
    recall: float | None = None


@dataclass(frozen=True)
class Tuning:
    """The `target` of searches for `k` rows, the cheapest `ef` for it, and the sample's `recall`.

    With a `confidence`, `target` is a lower bound on the mean recall of queries like the sample.
    Once the rows have changed only the target holds: `ef` is 0, and `recall` is the target.
    """

    k: int
    ef: int
    target: float
    recall: float
    confidence: float | None = None


@dataclass(frozen=True)
class Info:
    """The settings and sizes of an index.

    `m`, `ef_construction` and `subspaces` are `None` if the build chose them. `nodes` counts the
    places for rows, of which `vacant` are free; identical rows share one. `labels` counts the ids
    with a label, and `bytes` is the memory in use or mapped. `rounding_recall` is the share of the
    true 10 nearest rows that the preset's rounding left to be found, as the build measured it.
    `queries` counts the sample queries that are saved with the index.
    """

    rows: int
    dimension: int
    metric: str
    graph: str
    router: str
    m: int | None
    ef_construction: int | None
    subspaces: int | None
    seed: int
    nodes: int
    vacant: int
    labels: int
    bytes: int
    mapped: bool
    tunings: tuple[Tuning, ...]
    calibration: CalibrationInfo = CalibrationInfo()
    preset: str = "fast"
    rounding_recall: float | None = None
    queries: int = 0


@dataclass(frozen=True)
class Decision:
    """Whether the router let a search go from the row with id `node` to `neighbour`.

    `threshold` is the distance that the neighbour had to beat; under `ip` it is -dot.
    """

    node: Any
    neighbour: Any
    threshold: float
    passed: bool


@dataclass(frozen=True)
class Stats:
    """The work of a search: nodes expanded, rows scored and, if asked for, routing decisions."""

    expansions: int
    distances: int
    decisions: tuple[Decision, ...]
