"""The peers that scan inverted lists of quantised vectors."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vectors import Array

from .base import Call, Shape, System, Variant, grid, mode_value


def list_counts(shape: Shape) -> list[int]:
    """The power of two nearest to twice the root of the row count, and a quarter of that."""
    most = int(2 ** round(math.log2(2 * math.sqrt(shape.rows))))
    return [most, most // 4]


def code_widths(shape: Shape) -> list[int]:
    """How many dimensions may share a code of 4 bits."""
    return [2, 1, 4] if shape.dim <= 512 else [4, 2, 8]


class Inverted(System):
    def ef_range(self, k: int) -> tuple[int, int]:
        return 1, self.variant["lists"]

    def modes(self, k: int) -> list[str]:
        """How many candidates are re-ranked; a small k needs more to spare."""
        few = (200, 90, 50, 30, 20, 14, 9, 6, 4, 3, 2)
        factors = few if k < 50 else (50, 22, 14, 9, 6, 4, 3, 2.4, 1.9, 1.5, 1.2)
        counts = {min(round(k * factor), self.shape.rows) for factor in factors}
        return [f"rerank={count}" for count in sorted(counts, reverse=True)]


class Faiss(Inverted):
    module, distribution = "faiss", "faiss-cpu"

    def __init__(self, shape: Shape, variant: Variant, folder: Path) -> None:
        self.dim_multiple = variant["dims_per_code"]
        super().__init__(shape, variant, folder)

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        return grid(lists=list_counts(shape), dims_per_code=code_widths(shape))

    def build(self, rows: Array, threads: int) -> None:
        faiss, by_product = self.package, self.shape.metric != "l2"
        faiss.omp_set_num_threads(threads)
        # Under l2, residuals would cost a look-up table for each list.
        codes = f"PQ{self.dim // self.variant['dims_per_code']}x4fs{'r' * by_product}"
        metric = faiss.METRIC_INNER_PRODUCT if by_product else faiss.METRIC_L2
        factory = f"IVF{self.variant['lists']},{codes},RFlat"
        self.index = faiss.index_factory(self.dim, factory, metric)
        self.index.train(rows)
        self.index.add(rows)

    def save(self) -> None:
        self.package.write_index(self.index, str(self.folder / "index"))

    def load(self, rows: Array) -> None:
        self.index = self.package.read_index(str(self.folder / "index"))

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        faiss, shape = self.package, (len(queries), k)
        faiss.omp_set_num_threads(threads)
        faiss.extract_index_ivf(self.index).nprobe = ef
        self.index.k_factor = (int(mode_value(mode)) + 0.5) / k  # Faiss rounds down.
        # Its Python layer would add microseconds to each call.
        found, scores = np.empty(shape, np.int64), np.empty(shape, np.float32)
        asked, *outputs = map(faiss.swig_ptr, (queries, scores, found))
        search = partial(self.index.search_c, len(queries), asked, k, *outputs)
        return lambda: search() or (found, scores, queries)


class Scann(Inverted):
    module = distribution = "scann"

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        soar = [0] if shape.metric == "l2" else [0, 1]
        return grid(lists=list_counts(shape), dims_per_code=code_widths(shape), soar=soar)

    def build(self, rows: Array, threads: int) -> None:
        by_product = self.shape.metric != "l2"
        measure = "dot_product" if by_product else "squared_l2"
        builder = self.package.scann_ops_pybind.builder(rows, 10, measure)
        builder.set_n_training_threads(threads)
        builder.tree(
            self.variant["lists"],
            1,
            training_sample_size=250_000,
            spherical=self.shape.metric == "cosine",
            quantize_centroids=True,
            soar_lambda=1.5 if self.variant["soar"] else None,
        )
        builder.score_ah(self.variant["dims_per_code"], 0.2 if by_product else math.nan)
        self.index = builder.reorder(100).build()

    def save(self) -> None:
        self.index.serialize(str(self.folder.resolve()), relative_path=True)

    def load(self, rows: Array) -> None:
        self.index = self.package.scann_ops_pybind.load_searcher(str(self.folder.resolve()))

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        native, rerank = self.index.searcher, int(mode_value(mode))
        if len(queries) == 1:
            return partial(native.search, queries[0], k, rerank, ef)
        if threads > 1:
            self.index.set_num_threads(threads - 1)  # The caller works beside the pool.
        task = math.ceil(len(queries) / (2 * threads))
        return partial(native.search_batched, queries, k, rerank, ef, threads > 1, task)


class Lorann(Inverted):
    module = distribution = "lorann"
    min_dim, dim_multiple = 64, 32

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        """Its authors advise 128 reduced dimensions, or 256 above 1,000. High recalls need more."""
        whole = max(64, shape.dim + -shape.dim % 32)
        reduced = sorted({min(dims, whole) for dims in (128, 256, 512)})
        return grid(lists=list_counts(shape), global_dim=reduced)

    def build(self, rows: Array, threads: int) -> None:
        distance = self.package.L2 if self.shape.metric == "l2" else self.package.IP
        lists, reduced = self.variant["lists"], self.variant["global_dim"]
        self.index = self.package.LorannIndex(rows, lists, reduced, distance=distance)
        self.index.build(n_threads=threads)

    def load(self, rows: Array) -> None:
        self.index = self.package.LorannIndex.load(str(self.folder / "index"))

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        asked = queries[0] if len(queries) == 1 else queries
        return partial(self.index.index.search, asked, k, ef, int(mode_value(mode)), False, threads)

    def ids(self, result: Any) -> Any:
        return result


class Rabitq(Inverted):
    module = distribution = "rabitqlib"
    min_dim = 64

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        """With 32 bits it re-ranks on the rows themselves."""
        return grid(lists=list_counts(shape), bits=[32, 8, 5])

    def build(self, rows: Array, threads: int) -> None:
        metric = "ip" if self.shape.metric == "ip" else "l2"
        lists, bits = self.variant["lists"], self.variant["bits"]
        self.index = self.package.IvfIndex(self.dim, lists, nbits=bits, metric=metric, seed=0)
        self.index.add(rows, num_threads=threads)

    def load(self, rows: Array) -> None:
        self.index = self.package.IvfIndex.load(self.folder / "index")

    def modes(self, k: int) -> list[str]:
        return ["tables=fine", "tables=coarse"]

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        is_fine = mode_value(mode) == "fine"
        return partial(
            self.index.search, queries, k, ef, high_accuracy=is_fine, num_threads=threads
        )
