"""One wrapper for each system, over its own Python package."""

from .base import Shape, System
from .graphs import Glass, Hnswlib, SymphonyQg
from .inverted import Faiss, Lorann, Rabitq, Scann
from .ours import Package, neighbour_graph

__all__ = ["SYSTEMS", "Shape", "System", "neighbour_graph"]

SYSTEMS: dict[str, type[System]] = {
    "hnswlib": Hnswlib,
    "symphonyqg": SymphonyQg,
    "glass": Glass,
    "faiss-ivfpqfs": Faiss,
    "scann": Scann,
    "lorann": Lorann,
    "rabitq": Rabitq,
    "peos": Package,
}
