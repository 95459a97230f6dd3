"""The handle on all shards."""

from __future__ import annotations

import contextlib
import itertools
import os
import pathlib
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from .. import _fields, _tables
from .._arrays import as_vectors
from .._filters import Exclude, Filter, IdSet, as_mask, collected_ids
from .._index import Index
from .._settings import Settings
from .._types import Condition, Floats, Ids, IdsLike, Info, Path, RowsLike, Where
from . import _manifest, _merge
from ._cluster import start
from ._shard import Shard, ShardUnavailableError
from ._sources import divide_dataset, divide_files

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

# How often one call brings a shard back before it gives up.
REVIVALS = 2


class ShardedIndex:
    """Rows divided among Ray actors, each with a `peos.Index`. Made by `build` or `load`.

    Any number of threads may search it. The actors end with `close` or a `with` block.
    """

    def __init__(
        self,
        shards: int,
        saved: list[pathlib.Path],
        opening: dict[str, Any],
        threads: int | None,
        actor_options: Mapping[str, Any] | None,
    ) -> None:
        # Ray would restart an actor without its latest save, and not at all after `ray.kill`,
        # so this handle brings shards back itself.
        options = {"scheduling_strategy": "SPREAD", **(actor_options or {}), "max_restarts": 0}
        self._spawn = ray.remote(Shard).options(**options).remote
        self._saved, self._opening, self._threads = saved, opening, threads
        self._actors = [self._actor(shard) for shard in range(shards)]
        self._infos: list[Info] = []
        self._like: _tables.Like | None = None
        self._ids_are_positions = False
        self._lock = threading.Lock()

    @classmethod
    def build(
        cls,
        source: Path | Sequence[Path] | ray.data.Dataset,
        shards: int,
        metric: str = "l2",
        *,
        folder: Path | None = None,
        column: str | None = None,
        id_column: str | None = None,
        fields: Sequence[str] = (),
        actor_options: Mapping[str, Any] | None = None,
        **settings: Unpack[Settings],
    ) -> Self:
        """Builds shards of equal size in parallel. This process reads only the first rows.

        Args:
            source: One or more vector files that all nodes can read, or a Ray Dataset.
            shards: The number of actors.
            metric: `l2`, `cosine` or `ip`.
            folder: Where to `save` the shards. One that is not saved cannot come back.
            column: The column of vectors, as `vector_column` of `peos.Index.build`.
            id_column: The column of distinct ids, or `"none"`, as there. Without one, a row's id
                is its position in the source.
            fields: The columns to keep for `where` and `distinct`.
            actor_options: Ray's options for each actor, such as `num_cpus` and `memory`.
            settings: Those of `peos.Index.build`, for each shard.
        """
        # Bad settings and an unusable folder should not cost a build.
        Index(settings.get("subspaces") or 1, metric, **(settings | {"queries": None}))
        names, values = _fields.split(fields)
        if values:
            raise ValueError("the fields of shards must be columns of the source; give their names")
        if folder is not None:
            os.makedirs(folder, exist_ok=True)
        if hasattr(source, "materialize"):
            start()
            parts = divide_dataset(source, shards, column, id_column, names)
        elif isinstance(source, str | os.PathLike | Sequence):
            paths = [source] if isinstance(source, str | os.PathLike) else source
            parts = divide_files(paths, shards, column, id_column, names)
            start()
        else:
            raise ValueError(f"the source is a {type(source).__name__}, not files or a Ray Dataset")

        with contextlib.ExitStack() as on_error:
            index = cls(shards, [], {}, settings.get("threads"), actor_options)
            on_error.callback(index.close)
            firsts = index._ask(lambda at, actor: actor.build.remote(parts[at], metric, settings))
            if parts[0].reading["id_column"] != "none":
                ids = [actor.sorted_ids.remote() for actor in index._actors[1:]]
                index._ask(lambda shard, actor: actor.check_apart.remote(ids[shard:]))
            index._describe()
            starts = itertools.accumulate((info.rows for info in index._infos[:-1]), initial=0)
            index._ids_are_positions = firsts == list(starts)
            if folder is not None:
                index.save(folder)
            on_error.pop_all()
        return index

    @classmethod
    def load(
        cls,
        folder: Path,
        mmap: bool | str = False,
        *,
        verify: str = "later",
        threads: int | None = None,
        actor_options: Mapping[str, Any] | None = None,
    ) -> Self:
        """Starts an actor for each shard that `save` wrote to `folder`; see `peos.Index.load`."""
        paths, ids_are_positions = _manifest.read(pathlib.Path(folder).absolute())
        start()
        with contextlib.ExitStack() as on_error:
            index = cls(len(paths), paths, {"mmap": mmap, "verify": verify}, threads, actor_options)
            on_error.callback(index.close)
            index._ids_are_positions = ids_are_positions
            index._describe()
            on_error.pop_all()
        return index

    def search(
        self,
        queries: RowsLike,
        k: int | None = None,
        ef: int | None = None,
        epsilon: float | None = None,
        filter: Filter | None = None,
        threads: int | None = None,
        *,
        where: Where | None = None,
        exclude: Exclude | None = None,
        distinct: str | None = None,
        recall: float | None = None,
        radius: float | None = None,
        exact: bool = False,
        timeout: float | None = None,
    ) -> tuple[Ids, Floats]:
        """`peos.Index.search` on every shard, merged.

        A dead actor is replaced from its saved shard first. If that fails, or takes more than
        `timeout` seconds in all, the call raises `ShardUnavailableError`.
        """
        mask = as_mask(filter, lambda: len(self) if self._ids_are_positions else None)
        if mask is not None:
            filter = IdSet(np.flatnonzero(mask))
        elif filter is not None and not isinstance(filter, IdSet) and not callable(filter):
            filter = IdSet(collected_ids(filter, len(self)))
        options: dict[str, Any]
        options = {"k": k, "ef": ef, "epsilon": epsilon, "filter": filter, "threads": threads}
        options.update(recall=recall, radius=radius, exact=exact)
        options.update(where=where, exclude=exclude, distinct=distinct)
        # Each node then fetches the batch and the filter once, however many shards it holds.
        arguments = (
            ray.put(as_vectors(_tables.queries(queries, None, self._like))),
            ray.put(options),
        )
        answers = self._ask(lambda _, actor: actor.search.remote(*arguments), timeout)
        return _merge.nearest(answers, k is None and radius is not None)

    def search_table(
        self,
        queries: RowsLike,
        k: int | None = None,
        *,
        fields: Sequence[str] | None = None,
        **options: Any,
    ) -> _fields.Arrays:
        """As `peos.Index.search_table`."""
        return _fields.table(
            self.search(queries, k, **options), lambda ids: self.fields(ids, fields)
        )

    def fields(self, ids: IdsLike, names: Sequence[str] | None = None) -> _fields.Arrays:
        """As `peos.Index.fields`."""
        answers = self._ask(lambda _, actor: actor.fields.remote(ids, names))
        return _fields.arrays(_merge.fields(answers))

    def count(self, where: Condition | None = None) -> int:
        """As `peos.Index.count`."""
        return sum(self._ask(lambda _, actor: actor.count.remote(where)))

    def save(self, folder: Path) -> None:
        """Saves the shards in a folder that all nodes share; dead actors then come back from it.

        An earlier save in the folder is replaced only once this one is whole. Saves to one folder
        take turns.
        """
        folder = pathlib.Path(folder).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        paths = _manifest.fresh_paths(folder, len(self._actors))
        with _manifest.turn(folder):
            earlier = _manifest.files_of_saves(folder)
            try:
                self._ask(lambda shard, actor: actor.save.remote(str(paths[shard])))
                _manifest.write(folder, paths, self._ids_are_positions)
            except BaseException:
                # Ctrl-C may come just after the switch.
                for path in () if _manifest.lists(folder, paths) else paths:
                    path.unlink(missing_ok=True)
                raise
            self._saved = paths
            for path in earlier:
                path.unlink(missing_ok=True)

    def info(self) -> list[Info]:
        """The settings and sizes of each shard."""
        return list(self._infos)

    @property
    def actors(self) -> list[Any]:
        """The current handle of each shard's actor."""
        return list(self._actors)

    def close(self) -> None:
        """Ends the actors. Saved shards stay."""
        with self._lock:
            actors, self._actors = self._actors, []
        if ray.is_initialized():
            for actor in actors:
                ray.kill(actor)

    def __len__(self) -> int:
        return sum(info.rows for info in self._infos)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _describe(self) -> None:
        facts = self._ask(lambda _, actor: actor.describe.remote())
        self._infos, self._like = [info for info, _ in facts], facts[0][1]
        if len(kinds := {(info.metric, info.dimension) for info in self._infos}) > 1:
            raise ValueError(f"the shards differ in metric or dimension: {sorted(kinds)}")

    def _ask(self, call: Callable[[int, Any], Any], timeout: float | None = None) -> list[Any]:
        """The answer of every shard to `call(shard, actor)`, or an exception."""
        deadline = None if timeout is None else time.monotonic() + timeout
        answers: dict[int, Any] = {}
        shards = range(len(self._open_actors()))
        for attempt in range(1 + REVIVALS):
            actors = self._open_actors()
            asked = {shard: call(shard, actors[shard]) for shard in shards if shard not in answers}
            for shard, reference in asked.items():
                try:
                    answers[shard] = _get(reference, deadline)
                except GetTimeoutError:
                    raise ShardUnavailableError(f"shard {shard} took over {timeout} s") from None
                except RayTaskError as error:
                    raise error.cause from None
                except RayError as error:
                    if not self._saved or attempt == REVIVALS:
                        reason = "keeps dying" if self._saved else "died before it was saved"
                        raise ShardUnavailableError(f"shard {shard} {reason}") from error
                    self._revive(shard, actors[shard])
            if len(answers) == len(shards):
                break
        return [answers[shard] for shard in shards]

    def _actor(self, shard: int) -> Any:
        path = str(self._saved[shard]) if self._saved else None
        return self._spawn(path, self._opening, self._threads)

    def _open_actors(self) -> list[Any]:
        if not self._actors:
            raise ValueError("the index is closed")
        return list(self._actors)

    def _revive(self, shard: int, dead: Any) -> None:
        with self._lock:
            # Another thread may have been first.
            if self._open_actors()[shard] is dead:
                ray.kill(dead)
                self._actors[shard] = self._actor(shard)


def _get(reference: Any, deadline: float | None) -> Any:
    timeout = None if deadline is None else max(deadline - time.monotonic(), 0)
    return ray.get(reference, timeout=timeout)
