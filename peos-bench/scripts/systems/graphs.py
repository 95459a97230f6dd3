"""The peers that search a graph."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from vectors import Array

from .base import Call, Search, System, mode_value


@dataclass
class Hnswlib(System):
    ef_construction: int = 200
    method, package, graph = "hnswlib", "hnswlib", "hnsw"

    @property
    def settings(self) -> str:
        return f"m=32 ef_construction={self.ef_construction}"

    def empty(self) -> Any:
        import hnswlib

        return hnswlib.Index("l2" if self.data.metric == "l2" else "ip", self.data.dim)

    def build(self, threads: int) -> None:
        self.index = self.empty()
        self.index.init_index(len(self.data.base), M=32, ef_construction=self.ef_construction)
        self.index.add_items(self.data.base, num_threads=threads)

    def save(self, folder: Path) -> None:
        self.index.save_index(str(folder / "index"))

    def load(self, folder: Path) -> None:
        self.index = self.empty()
        self.index.load_index(str(folder / "index"))

    def searcher(self, k: int, ef: int, mode: str, threads: int = 1) -> Search:
        self.index.set_ef(ef)
        return lambda queries: self.index.knn_query(queries, k, num_threads=threads)[0]


@dataclass
class SymphonyQg(System):
    degree: int = 32
    bits: int = 32
    method, package, graph = "symphonyqg", "rabitqlib", "qg"
    min_dim = 64

    @property
    def settings(self) -> str:
        return f"degree={self.degree} bits={self.bits}"

    def build(self, threads: int) -> None:
        from rabitqlib import SymqgIndex

        # On unit vectors l2 ranks as cosine does, and spares normalising each query.
        metric = "ip" if self.data.metric == "ip" else "l2"
        self.index = SymqgIndex(
            self.data.dim, max_degree=self.degree, nbits=self.bits, metric=metric, seed=0
        )
        self.index.add(self.data.base, num_threads=threads)

    def save(self, folder: Path) -> None:
        self.index.save(folder / "index")

    def load(self, folder: Path) -> None:
        from rabitqlib import SymqgIndex

        self.index = SymqgIndex.load(folder / "index")

    def searcher(self, k: int, ef: int, mode: str, threads: int = 1) -> Search:
        return lambda queries: self.index.search(queries, k, ef, num_threads=threads)[0]


@dataclass
class Glass(System):
    degree: int = 48
    method, package, graph = "glass", "glass", "hnsw"
    BYTES_PER_VALUE: ClassVar = {"SQ4U": 0.5, "SQ4UA": 0.5, "SQ8U": 1, "FP16": 2}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.searchers: dict[str, Any] = {}
        self.optimised: set[str] = set()

    @property
    def settings(self) -> str:
        return f"degree={self.degree} ef_construction=200"

    @property
    def metric(self) -> str:
        return "IP" if self.data.metric == "ip" else "L2"

    @staticmethod
    def padded(rows: Array) -> Array:
        """Without zeros up to 128, recall on 100 dimensions stalls near 0.9 under l2."""
        missing = -rows.shape[1] % 64
        return np.pad(rows, ((0, 0), (0, missing))) if missing else rows

    def build(self, threads: int) -> None:
        import glass

        glass.set_num_threads(threads)
        quantiser = "FP16" if self.metric == "IP" else "SQ8U"
        builder = glass.Index("HNSW", self.metric, quant=quantiser, R=self.degree, L=200)
        self.index = builder.build(self.padded(self.data.base))

    def save(self, folder: Path) -> None:
        self.index.save(str(folder / "graph"))

    def load(self, folder: Path) -> None:
        # A searcher takes its graph over, so each reads the file for itself.
        self.index = str(folder / "graph")

    def unload(self) -> None:
        self.__post_init__()

    def modes(self, k: int) -> list[str]:
        return [f"vectors={v}" for v in ("SQ8U+FP16", "SQ8U", "SQ4U+FP16", "SQ4UA+FP16", "FP16")]

    def size(self, folder: Path, mode: str) -> int:
        per_value = sum(self.BYTES_PER_VALUE[name] for name in mode_value(mode).split("+"))
        return super().size(folder, mode) + int(per_value * self.data.base.size)

    def native_searcher(self, mode: str) -> Any:
        import glass

        glass.set_num_threads(1)
        if mode not in self.searchers:
            walk, _, refine = mode_value(mode).partition("+")
            base = self.padded(self.data.base)
            graph = glass.Graph(self.index)
            self.searchers[mode] = glass.Searcher(graph, base, self.metric, walk, refine)
        return self.searchers[mode]

    def optimise(self, mode: str) -> None:
        """Let Glass choose how far to prefetch, which it cannot save."""
        if mode not in self.optimised:
            searcher = self.native_searcher(mode)
            searcher.set_ef(16)
            searcher.optimize(1)
            self.optimised.add(mode)

    def searcher(self, k: int, ef: int, mode: str, threads: int = 1) -> Search:
        searcher = self.native_searcher(mode)
        searcher.set_ef(ef)
        return lambda queries: searcher.batch_search(self.padded(queries), k, threads)[0]

    def single_calls(self, k: int, ef: int, mode: str) -> list[Call]:
        searcher = self.native_searcher(mode)
        searcher.set_ef(ef)
        return [partial(searcher.search, query, k) for query in self.padded(self.data.queries)]
