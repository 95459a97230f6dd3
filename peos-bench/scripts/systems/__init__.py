"""One wrapper for each system, over its own Python package."""

from .base import OnDisk, Shape, System
from .disk import DiskAnn, LanceDb
from .graphs import Glass, Hnswlib, SymphonyQg
from .inverted import Faiss, Lorann, Rabitq, Scann
from .ours import Mapped, Package, Paged, neighbour_graph

__all__ = ["SYSTEMS", "OnDisk", "Shape", "System", "neighbour_graph"]

SYSTEMS: dict[str, type[System]] = {
    "hnswlib": Hnswlib,
    "symphonyqg": SymphonyQg,
    "glass": Glass,
    "faiss-ivfpqfs": Faiss,
    "scann": Scann,
    "lorann": Lorann,
    "rabitq": Rabitq,
    "diskann": DiskAnn,
    "lancedb": LanceDb,
    "peos": Package,
    "peos-disk": Paged,
    "peos-mapped": Mapped,
}
