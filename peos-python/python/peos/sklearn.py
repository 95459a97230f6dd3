"""Neighbour graphs for scikit-learn. It needs `pip install 'peos[sklearn]'`."""

from __future__ import annotations

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if find_spec("sklearn") is None:
    raise ModuleNotFoundError(
        "peos.sklearn needs scikit-learn: pip install 'peos[sklearn]'", name="sklearn"
    )

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ._index import Index
from ._types import Floats, Ids

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["KNeighborsTransformer"]

# The least `ef` and `ef_construction` that are chosen.
LEAST_EFFORT = 32
# Fitted rows are searched for in blocks of this many.
BLOCK_ROWS = 2048


class KNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turns rows into a sparse graph of their approximate nearest neighbours.

    It stands in for scikit-learn's class of the same name, before any estimator that takes
    `metric="precomputed"`.

    Args:
        n_neighbors: The neighbours of each row. In `distance` mode there is one more, since a
            fitted row is its own nearest.
        mode: `distance`, or `connectivity` for ones.
        metric: `euclidean` or `l2` (neither is squared), `sqeuclidean`, `cosine` or `angular`, or
            `dot` or `ip` (1 - dot, which may be negative).
        ef: Higher is slower and finds more. By default twice the entries of a row, and at least 32.
        m: As in `Index.build`.
        ef_construction: The same for the build, with the same default.
        n_jobs: Threads: `None` and -1 are one for each core, -2 all but one.
        random_state: Decides everything random in the build.

    Attributes:
        index_: The `peos.Index` of the fitted rows, which have their numbers as ids.
        n_samples_fit_: The number of fitted rows.
    """

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        mode: str = "distance",
        metric: str = "euclidean",
        ef: int | None = None,
        m: int | None = None,
        ef_construction: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.mode = mode
        self.metric = metric
        self.ef = ef
        self.m = m
        self.ef_construction = ef_construction
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Builds an index of the rows of `X`."""
        self._fit(X)
        return self

    def transform(self, X: ArrayLike) -> Any:
        """A CSR matrix with the fitted neighbours of each row of `X`, nearest first."""
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float32, order="C", reset=False)
        return self._graph(*self._search(rows))

    def fit_transform(self, X: ArrayLike, y: object = None) -> Any:
        """The graph of `X` itself. Except under `dot`, each row starts with a distance of 0."""
        rows = self._fit(X)
        # The index lists near rows together, and their searches read the same memory.
        order = self.index_.ids()
        blocks = np.split(order, range(BLOCK_ROWS, len(order), BLOCK_ROWS))
        found = zip(*(self._search(rows[block]) for block in blocks), strict=True)
        ids, distances = (np.concatenate(parts)[np.argsort(order)] for parts in found)
        if self.index_.metric != "ip":
            # scikit-learn takes the first neighbour to be the row itself, and drops it.
            own = np.arange(len(ids))
            missed = ~(ids == own[:, None]).any(axis=1) & (distances[:, 0] > 0)
            ids[missed] = np.column_stack([own[missed], ids[missed, :-1]])
            distances[missed, 1:] = distances[missed, :-1]
            distances[ids[:, 0] == own, 0] = 0
        return self._graph(ids, distances)

    def _fit(self, X: ArrayLike) -> Floats:
        effort = self._effort(self.ef_construction)
        rows: Floats = validate_data(self, X, dtype=np.float32, order="C")
        seed = int(check_random_state(self.random_state).randint(2**31))
        self.index_ = Index.build(
            rows, self.metric, None, self._threads(), seed, m=self.m, ef_construction=effort
        )
        self.n_samples_fit_ = self._n_features_out = len(rows)
        return rows

    def _search(self, rows: Floats) -> tuple[Ids, Floats]:
        if (k := self._count()) > self.n_samples_fit_:
            raise ValueError(
                f"n_neighbors = {self.n_neighbors} needs {k} fitted rows, "
                f"but n_samples_fit = {self.n_samples_fit_}"
            )
        ids, distances = self.index_.search(rows, k, self._effort(self.ef), threads=self._threads())
        if (short := ids[:, -1] < 0).any():
            ids[short], distances[short] = self.index_.search(rows[short], k, exact=True)
        return ids, distances

    def _effort(self, given: int | None) -> int:
        usual = max(2 * self._count(), LEAST_EFFORT)
        return usual if given is None else given

    def _graph(self, ids: Ids, distances: Floats) -> Any:
        values = distances.ravel().astype(np.float64)
        if self.mode == "connectivity":
            values = np.ones_like(values)
        elif self.metric.lower() in ("euclidean", "l2"):
            values = np.sqrt(values)
        starts = np.arange(0, ids.size + 1, ids.shape[1])
        return csr_matrix((values, ids.ravel(), starts), shape=(len(ids), self.n_samples_fit_))

    def _count(self) -> int:
        """The entries in each row of the graph."""
        if self.mode not in ("distance", "connectivity"):
            raise ValueError(f"mode is {self.mode!r}; it must be 'distance' or 'connectivity'")
        if not isinstance(self.n_neighbors, int | np.integer) or self.n_neighbors < 1:
            raise ValueError(
                f"n_neighbors is {self.n_neighbors!r}; it must be a whole number from 1"
            )
        return int(self.n_neighbors) + (self.mode == "distance")

    def _threads(self) -> int | None:
        if self.n_jobs in (None, -1):
            return None
        return self.n_jobs if self.n_jobs > 0 else max((os.cpu_count() or 1) + 1 + self.n_jobs, 1)
