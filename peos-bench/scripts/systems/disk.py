"""The peers whose index stays on disk."""

from functools import partial
from typing import Any

import numpy as np

from vectors import Array

from .base import Call, OnDisk, Shape, Variant, grid, mode_value
from .inverted import list_counts

GB = 2**30


class DiskAnn(OnDisk):
    module = distribution = "diskannpy"

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        return grid(degree=[64], ef_construction=[100])

    def build(self, rows: Array, threads: int) -> None:
        # On unit vectors l2 ranks as cosine does. Its build gets all the memory that it wants.
        metric = "mips" if self.shape.metric == "ip" else "l2"
        pool, degree = self.variant["ef_construction"], self.variant["degree"]
        codes = self.SEARCH_SHARE * rows.nbytes / GB
        build = partial(self.package.build_disk_index, rows, metric, str(self.folder))
        build(pool, degree, codes, 1024.0, threads)
        (self.folder / "ann_vectors.bin").unlink()  # Its copy of the input.

    def load(self, rows: Array) -> None:
        # With room for only one thread it never opens. Its codes take all the memory, so no node is cached.
        self.index = self.package.StaticDiskIndex(str(self.folder), 2, 0, cache_mechanism=0)

    def modes(self, k: int) -> list[str]:
        return [f"beam={width}" for width in (16, 8, 4, 2)]

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        return partial(self.index.search, queries[0], k, ef, int(mode_value(mode)))


class LanceDb(OnDisk):
    module = distribution = "lancedb"
    dim_multiple = 8

    @staticmethod
    def variants(shape: Shape) -> list[Variant]:
        """Codes of 8 bits for 4 dimensions, or with 0 RaBitQ's. Either fits the memory."""
        return grid(lists=list_counts(shape)[:1], dims_per_code=[4, 0])

    @property
    def metric(self) -> str:
        return "dot" if self.shape.metric == "ip" else "l2"

    def build(self, rows: Array, threads: int) -> None:
        import pyarrow as pa

        vectors = pa.FixedSizeListArray.from_arrays(rows.ravel(), self.dim)
        columns = pa.table({"vector": vectors})
        table = self.package.connect(self.folder).create_table("rows", columns)
        width, lists = self.variant["dims_per_code"], self.variant["lists"]
        kind = {"num_sub_vectors": self.dim // width} if width else {"index_type": "IVF_RQ"}
        table.create_index(metric=self.metric, num_partitions=lists, **kind)

    def load(self, rows: Array) -> None:
        self.index = self.package.connect(self.folder).open_table("rows")

    def ef_range(self, k: int) -> tuple[int, int]:
        return 1, self.variant["lists"]

    def modes(self, k: int) -> list[str]:
        return [f"refine={factor}" for factor in (20, 8, 4, 2)]

    def call(self, queries: Array, k: int, ef: int, mode: str, threads: int) -> Call:
        # The rows of one fragment are numbered by their places, which spares reading a column.
        search = self.index.search(queries[0]).distance_type(self.metric).limit(k).nprobes(ef)
        search = search.refine_factor(int(mode_value(mode))).select(["_distance"])
        return partial(search.with_row_id(True).to_arrow)

    def ids(self, result: Any) -> Any:
        fragments, places = np.divmod(result["_rowid"].to_numpy(), 2**32)
        return fragments * 2**20 + places
