"""The peers that scan inverted lists of quantised vectors."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from vectors import Dataset

from .base import Call, Search, System, mode_value


def rerank_counts(k: int) -> list[int]:
    """How many candidates a quantising system re-ranks; small k needs more to spare."""
    factors = (
        (90, 50, 30, 20, 14, 9, 6, 4, 3, 2) if k < 50 else (22, 14, 9, 6, 4, 3, 2.4, 1.9, 1.5, 1.2)
    )
    return [round(k * factor) for factor in factors]


def list_count(data: Dataset) -> int:
    """The power of two nearest to twice the root of the row count."""
    return int(2 ** round(math.log2(2 * math.sqrt(len(data.base)))))


@dataclass
class Faiss(System):
    dims_per_code: int = 2
    residual: bool = False
    method, package, graph = "faiss-ivfpqfs", "faiss", "ivf"
    modes_lose_accuracy = True

    @property
    def lists(self) -> int:
        return list_count(self.data)

    @property
    def codes(self) -> str:
        return f"PQ{self.data.dim // self.dims_per_code}x4fs{'r' if self.residual else ''}"

    @property
    def settings(self) -> str:
        return f"lists={self.lists} codes={self.codes}"

    def build(self, threads: int) -> None:
        import faiss

        faiss.omp_set_num_threads(threads)
        metric = faiss.METRIC_L2 if self.data.metric == "l2" else faiss.METRIC_INNER_PRODUCT
        self.index = faiss.index_factory(
            self.data.dim, f"IVF{self.lists},{self.codes},RFlat", metric
        )
        self.index.train(self.data.base)
        self.index.add(self.data.base)

    def save(self, folder: Path) -> None:
        import faiss

        faiss.write_index(self.index, str(folder / "index"))

    def load(self, folder: Path) -> None:
        import faiss

        self.index = faiss.read_index(str(folder / "index"))

    def modes(self, k: int) -> list[str]:
        return [f"rerank={count}" for count in rerank_counts(k)]

    def ef_range(self, k: int) -> tuple[int, int]:
        return 1, self.lists

    def searcher(self, k: int, ef: int, mode: str, threads: int = 1) -> Search:
        import faiss

        faiss.omp_set_num_threads(threads)
        faiss.extract_index_ivf(self.index).nprobe = ef
        self.index.k_factor = (int(mode_value(mode)) + 0.5) / k  # Faiss rounds down.
        return lambda queries: self.index.search(queries, k)[1]


@dataclass
class Scann(System):
    soar: bool = False
    method, package, graph = "scann", "scann", "ivf"
    modes_lose_accuracy = True

    @property
    def lists(self) -> int:
        return list_count(self.data)

    @property
    def settings(self) -> str:
        return f"lists={self.lists} dims_per_code=2" + " soar" * self.soar

    def build(self, threads: int) -> None:
        import scann

        by_product = self.data.metric != "l2"
        builder = scann.scann_ops_pybind.builder(
            self.data.base, 10, "dot_product" if by_product else "squared_l2"
        )
        builder.set_n_training_threads(threads)
        builder.tree(
            self.lists,
            1,
            training_sample_size=250_000,
            spherical=self.data.metric == "cosine",
            quantize_centroids=True,
            soar_lambda=1.5 if self.soar else None,
        )
        builder.score_ah(2, 0.2 if by_product else math.nan)
        self.index = builder.reorder(100).build()

    def save(self, folder: Path) -> None:
        self.index.serialize(str(folder.resolve()), relative_path=True)

    def load(self, folder: Path) -> None:
        import scann

        self.index = scann.scann_ops_pybind.load_searcher(str(folder.resolve()))

    def modes(self, k: int) -> list[str]:
        return [f"rerank={count}" for count in rerank_counts(k)]

    def ef_range(self, k: int) -> tuple[int, int]:
        return 1, self.lists

    def searcher(self, k: int, ef: int, mode: str, threads: int = 1) -> Search:
        rerank = int(mode_value(mode))
        if threads == 1:
            return lambda queries: self.index.search_batched(queries, k, rerank, ef)[0]
        self.index.set_num_threads(threads - 1)  # The caller works beside the pool.
        return lambda queries: self.index.search_batched_parallel(queries, k, rerank, ef)[0]

    def single_calls(self, k: int, ef: int, mode: str) -> list[Call]:
        rerank = int(mode_value(mode))
        return [partial(self.index.search, query, k, rerank, ef) for query in self.data.queries]
