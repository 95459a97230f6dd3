"""A build of this project's Python package, which may be of any release."""

import os
from functools import partial
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

from cold import forget_mapped
from vectors import Array, write_bin

from .base import Call, OnDisk, Shape, System, Variant

NEIGHBOURS = 15


class Package(System):
    module = distribution = "peos"

    @classmethod
    def version(cls) -> str:
        """Builds of one version differ, and so do the kernels that one is told to use."""
        native = Path(str(import_module("peos._native").__file__))
        return sha256(native.read_bytes()).hexdigest()[:8] + os.environ.get("PEOS_SIMD", "")

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        return [{}]

    def build(self, rows: Array, threads: int) -> None:
        self.index = self.package.Index.build(rows, self.shape.metric, threads=threads)

    def load(self, rows: Array) -> None:
        self.index = self.package.Index.load(str(self.folder / "index"))

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        asked = queries[0] if len(queries) == 1 else queries
        return partial(self.index.search, asked, k=k, ef=ef, threads=threads)


class Paged(OnDisk, Package):
    """The preset `disk`, built from a file in a third of the rows' size."""

    def build(self, rows: Array, threads: int) -> None:
        source, memory = self.folder / "rows.fbin", max(rows.nbytes // 3, 64 << 20)
        write_bin(source, rows)
        settings = {"preset": "disk", "path": self.folder / "index", "memory": memory}
        self.package.Index.build(source, self.shape.metric, threads=threads, **settings)
        source.unlink()


class Mapped(OnDisk, Package):
    """The default index in a mapped file, of which it keeps nothing from one query to the next."""

    save = Package.save

    def load(self, rows: Array) -> None:
        self.index = self.package.Index.load(str(self.folder / "index"), mmap=True)

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        forget_mapped(self.folder)
        return super().call(queries, k, ef, mode, threads)


def neighbour_graph(package: str, settings: Variant) -> Any:
    """A scikit-learn transformer on one thread, which links each row to its nearest."""
    if package == "peos":
        return import_module("peos.sklearn").KNeighborsTransformer(NEIGHBOURS, n_jobs=1, **settings)
    return import_module(package).PyNNDescentTransformer(NEIGHBOURS, n_jobs=1, random_state=0)
