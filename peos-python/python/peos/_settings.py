"""The settings of a build, for the calls that pass them on."""

from typing import TypedDict

from . import _tables
from ._types import Path, Progress, RowsLike


class Settings(TypedDict, total=False):
    """The keywords of `Index.build`."""

    threads: int | None
    seed: int
    graph: str
    router: str
    m: int | None
    ef_construction: int | None
    subspaces: int | None
    preset: str | None
    progress: Progress | None
    queries: RowsLike | None
    keep_queries: bool
    memory: int | str | None


DEFAULTS = Settings(
    threads=None,
    seed=0,
    graph="hnsw",
    router="centred",
    m=None,
    ef_construction=None,
    subspaces=None,
    preset=None,
    progress=None,
    queries=None,
    keep_queries=False,
    memory=None,
)


def completed(
    metric: str, settings: Settings, like: _tables.Like | None = None, path: Path | None = None
) -> dict[str, object]:
    """Every setting, as the native code takes them."""
    for name in settings.keys() - DEFAULTS.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    preset = "fast" if settings.get("preset") is None else settings["preset"]
    queries = _tables.queries(settings.get("queries"), None, like)
    memory = None if settings.get("memory") is None else str(settings["memory"])
    derived = {"preset": preset, "queries": queries, "memory": memory, "path": path}
    return {"metric": metric, **DEFAULTS, **settings, **derived}
