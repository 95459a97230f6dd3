"""One adapter for each system, over its own Python package."""

from .base import Search, System, mode_value
from .graphs import Glass, Hnswlib, SymphonyQg
from .inverted import Faiss, Scann
from .ours import CompactPeos, LearningPeos, Peos, SmallPeos

__all__ = [
    "CompactPeos", "Faiss", "Glass", "Hnswlib", "LearningPeos", "Peos", "Scann",
    "Search", "SmallPeos", "SymphonyQg", "System", "mode_value",
]  # fmt: skip
