"""PEOs for ann-benchmarks and VIBE, whose interfaces agree."""

from numpy.typing import ArrayLike

import peos

from ..base.module import BaseANN  # type: ignore

METRICS = {
    "euclidean": "l2",
    "angular": "cosine",
    "cosine": "cosine",
    "normalized": "cosine",
    "ip": "ip",
}


class Peos(BaseANN):  # type: ignore[misc]
    """The default index, with `m` and `ef_construction` from the configuration."""

    def __init__(self, metric: str, m: int, ef_construction: int) -> None:
        if metric not in METRICS:
            raise ValueError(f"metric is {metric!r}; it must be one of {', '.join(METRICS)}")
        self.metric, self.m, self.ef_construction = METRICS[metric], m, ef_construction
        self.ef: int | None = None

    def fit(self, X: ArrayLike) -> None:
        self.fit_ood(X, None, None)

    def fit_ood(self, X: ArrayLike, X_learn: ArrayLike | None, X_learn_neighbors: object) -> None:
        """VIBE calls this for the sets that have training queries."""
        self.index = peos.Index.build(
            X, self.metric, m=self.m, ef_construction=self.ef_construction, queries=X_learn
        )
        self.rows = len(self.index)

    def set_query_arguments(self, ef: int) -> None:
        self.ef = ef

    def query(self, v: ArrayLike, n: int) -> ArrayLike:
        # The harnesses would take the padding of a short answer for the last row.
        return self.index.search(v, min(n, self.rows), self.ef)[0]

    def batch_query(self, X: ArrayLike, n: int) -> None:
        self.results = self.query(X, n)

    def get_batch_results(self) -> ArrayLike:
        return self.results

    def __str__(self) -> str:
        return f"PEOs(m={self.m}, ef_construction={self.ef_construction}, ef={self.ef})"
