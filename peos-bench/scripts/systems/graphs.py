"""The peers that search a graph."""

from functools import partial
from typing import Any, ClassVar

from vectors import Array

from .base import Call, Shape, System, Variant, grid, mode_value


class Hnswlib(System):
    module = distribution = "hnswlib"

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        return grid(m=[32], ef_construction=[shape.ef_construction])

    def empty(self) -> Any:
        return self.package.Index("l2" if self.shape.metric == "l2" else "ip", self.dim)

    def build(self, rows: Array, threads: int) -> None:
        self.index = self.empty()
        self.index.init_index(len(rows), self.variant["m"], self.variant["ef_construction"])
        self.index.add_items(rows, num_threads=threads)

    def save(self) -> None:
        self.index.save_index(str(self.folder / "index"))

    def load(self, rows: Array) -> None:
        self.index = self.empty()
        self.index.load_index(str(self.folder / "index"))

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        self.index.set_ef(ef)
        return partial(self.index.knn_query, queries, k, threads)


class SymphonyQg(System):
    module = distribution = "rabitqlib"
    min_dim = 64

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        return grid(degree=[32, 64], bits=[8, 32])

    def build(self, rows: Array, threads: int) -> None:
        # On unit vectors l2 ranks as cosine does, and spares normalising each query.
        metric = "ip" if self.shape.metric == "ip" else "l2"
        degree, bits = self.variant["degree"], self.variant["bits"]
        self.index = self.package.SymqgIndex(
            self.dim, max_degree=degree, nbits=bits, metric=metric, seed=0
        )
        self.index.add(rows, num_threads=threads)

    def load(self, rows: Array) -> None:
        self.index = self.package.SymqgIndex.load(self.folder / "index")

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        return partial(self.index.search, queries, k, ef, num_threads=threads)


class Glass(System):
    module, distribution = "glass", "pyglass-portable"
    # Without zeros up to 128, recall on 100 dimensions stalls near 0.9 under l2.
    dim_multiple = 64
    BYTES_PER_VALUE: ClassVar = {"SQ4U": 0.5, "SQ4UA": 0.5, "SQ8U": 1, "FP16": 2}

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        return grid(degree=[48], ef_construction=[200, 500])

    @property
    def metric(self) -> str:
        return "IP" if self.shape.metric == "ip" else "L2"

    def build(self, rows: Array, threads: int) -> None:
        self.package.set_num_threads(threads)
        quantiser = "FP16" if self.metric == "IP" else "SQ8U"
        degree, pool = self.variant["degree"], self.variant["ef_construction"]
        builder = self.package.Index("HNSW", self.metric, quant=quantiser, R=degree, L=pool)
        self.index = builder.build(rows)

    def load(self, rows: Array) -> None:
        # A searcher takes its graph over, so each reads the file for itself.
        self.index, self.rows, self.searchers = str(self.folder / "index"), rows, dict[str, Any]()

    def modes(self, k: int) -> list[str]:
        return [f"vectors={v}" for v in ("FP16", "SQ8U+FP16", "SQ8U", "SQ4U+FP16", "SQ4UA+FP16")]

    def size(self, mode: str) -> int:
        per_value = sum(self.BYTES_PER_VALUE[name] for name in mode_value(mode).split("+"))
        return super().size(mode) + int(per_value * self.shape.rows * self.shape.dim)

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        if mode not in self.searchers:
            walk, _, refine = mode_value(mode).partition("+")
            graph = self.package.Graph(self.index)
            searcher = self.package.Searcher(graph, self.rows, self.metric, walk, refine)
            # It chooses how far to prefetch, which it cannot save.
            searcher.set_ef(16)
            searcher.optimize(1)
            self.searchers[mode] = searcher
        searcher = self.searchers[mode]
        searcher.set_ef(ef)
        if len(queries) == 1:
            return partial(searcher.search, queries[0], k)
        return partial(searcher.batch_search, queries, k, threads)
