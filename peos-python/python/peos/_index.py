"""The index."""

from __future__ import annotations

import contextlib
import os
import pathlib
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _fields, _native, _tables
from ._arrays import as_any_ids, as_lists, as_nodes, without_padding
from ._filters import Exclude, Filter, chosen_ids, native_filter, selection
from ._settings import Settings, completed
from ._types import (
    CalibrationInfo,
    Column,
    Condition,
    Decision,
    FieldsLike,
    Floats,
    Ids,
    IdsLike,
    Info,
    Path,
    Progress,
    RowsLike,
    Stats,
    Tuning,
    VectorColumn,
    Where,
)

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class Index:
    """Rows with ids, linked for nearest neighbour search.

    `Index(dimension, metric, ...)` is empty; `Index.build` takes the same settings and starts from
    rows. Any thread may call any method at any time, and an index can be pickled.
    """

    _inner: _native.Index

    def __init__(self, dimension: int, metric: str = "l2", **settings: Unpack[Settings]) -> None:
        if not isinstance(dimension, int | np.integer) or dimension < 1:
            raise ValueError(f"dimension is {dimension!r}; it must be a whole number from 1")
        rows = np.empty((0, dimension), np.float32)
        self._inner = self._of_rows(_tables.Rows(rows, None), None, metric, settings)._inner

    @classmethod
    def _wrap(cls, native: _native.Index) -> Self:
        index = cls.__new__(cls)
        index._inner = native
        return index

    @classmethod
    def build(
        cls,
        vectors: RowsLike | Path | Sequence[Path],
        metric: str = "l2",
        ids: IdsLike | None = None,
        threads: int | None = None,
        seed: int = 0,
        *,
        graph: str = "hnsw",
        router: str = "centred",
        m: int | None = None,
        ef_construction: int | None = None,
        subspaces: int | None = None,
        preset: str | None = None,
        path: Path | None = None,
        memory: int | str | None = None,
        queries: RowsLike | None = None,
        keep_queries: bool = False,
        progress: Progress | None = None,
        vector_column: VectorColumn | None = None,
        id_column: Column | None = None,
        label_column: Column | None = None,
        fields: FieldsLike | None = None,
    ) -> Self:
        """Builds an index, which keeps its own copy of the rows. Ctrl-C stops it.

        Args:
            vectors: A matrix of finite real numbers, with one vector in each row; a table of
                Arrow, pandas or Polars; or the paths of one or more vector files.
            metric: `l2` or `euclidean` (squared), `cosine` or `angular` (1 - cos), or `ip` or
                `dot` (1 - dot).
            ids: A distinct whole number or string for each row; by default those of the table, or
                else 0, 1, 2 and so on.
            threads: For this build and later calls; by default one for each core.
            seed: Decides everything random.
            graph: `hnsw` or `nssg`.
            router: `centred`, `peos`, `peos-printed`, `peos-compact`, `rceos`, `simhash`, `pq`,
                `peos-released`, `ks2`, `pag`, `finger` or `none`.
            m: Half the most neighbours that a row may have.
            ef_construction: The number of candidates from which a row's neighbours are chosen.
            subspaces: The paper's L, for the routers that cut an edge into subspaces.
            preset: `fast`, the default; `compact`, in at most the memory of hnswlib; `small`, in
                half of that; or `disk`, which stays in its file. The last three round the rows, so
                that distances are nearly exact.
            path: A file to save the index to. `disk` is built in its folder, or else in the
                temporary one.
            memory: What a build of `disk` from files may take, in bytes or as in `"512M"`.
            queries: Queries like those to come, to learn from. They matter where queries are unlike
                the rows, and a thousand are enough.
            keep_queries: Saves them with the index, to learn from after a load too.
            progress: `True` shows a bar. A function is called with a stage, the steps done and
                the steps in all, and cancels the build by raising an exception.
            vector_column: The table's column of vectors, or a column for each coordinate.
            id_column: Its column of ids, or `"none"`; by default one called `id`, `doc_id` or so.
            label_column: Its column of labels, or `"none"`; by default its one column of text.
            fields: The columns to keep for `where` and `distinct`, by name; or a dictionary with
                the values of each field, as in `set_fields`.
        """
        rows = _tables.rows(
            vectors, ids, vector_column, id_column, label_column, fields, None, path
        )
        settings = Settings(
            threads=threads,
            seed=seed,
            graph=graph,
            router=router,
            m=m,
            ef_construction=ef_construction,
            subspaces=subspaces,
            preset=preset,
            memory=memory,
            progress=progress,
            queries=queries,
            keep_queries=keep_queries,
        )
        return cls._of_rows(rows, None, metric, settings, path)

    @classmethod
    def _of_rows(
        cls,
        rows: _tables.Rows,
        links: Any,
        metric: str,
        settings: Settings,
        path: Path | None = None,
    ) -> Self:
        native = completed(metric, settings, rows.like, path)
        index = _native.build(rows.vectors, rows.ids, rows.all_fields(), links, native)
        if rows.like is not None:
            index.set_columns(rows.like)
        if path is not None:
            index.save(path, False)
            if index.info()["preset"] == "disk":
                index = _native.load(path, "all", "later")
                index.set_threads(settings.get("threads"))
        return cls._wrap(index)

    @classmethod
    def build_over(
        cls,
        vectors: RowsLike,
        neighbours: Iterable[ArrayLike] | Path,
        metric: str = "l2",
        ids: IdsLike | None = None,
        *,
        entry_points: ArrayLike = 0,
        fields: FieldsLike | None = None,
        **settings: Unpack[Settings],
    ) -> Self:
        """Adds routing to a graph that was built elsewhere.

        `neighbours` is the path of an NSG or SSG file, or holds a list of row numbers for each row,
        in which -1 is padding. Searches of such lists start from the rows `entry_points`.
        """
        links = (
            neighbours
            if isinstance(neighbours, str | os.PathLike)
            else (*as_lists(neighbours), as_nodes("an entry point", entry_points))
        )
        rows = _tables.rows(vectors, ids, None, None, None, fields)
        return cls._of_rows(rows, links, metric, settings)

    @classmethod
    def import_hnswlib(cls, path: Path, metric: str, **settings: Unpack[Settings]) -> Self:
        """Takes over a file that hnswlib saved, with its graph and without its deleted rows.

        The file does not record its metric, so give the one that it was built with.
        """
        return cls._wrap(_native.import_hnswlib(path, completed(metric, settings))[0])

    @classmethod
    def load(cls, path: Path, mmap: bool | str = False, *, verify: str = "later") -> Self:
        """Opens a saved index, and verifies all that it reads. `disk` always stays in its file.

        Args:
            path: The file.
            mmap: `True` leaves everything in the file, and searches read what they need. `"rows"`
                leaves only the exact rows there, which saves most memory at little cost in speed.
            verify: When all that stays in a large file is checked: `"now"`, in the `"background"`,
                or `"later"`, by `verify`. In any case a search checks what it reads.
        """
        part = mmap if isinstance(mmap, str) else "all" if mmap else "none"
        return cls._wrap(_native.load(path, part, verify))

    @classmethod
    @contextlib.contextmanager
    def edit(cls, path: Path) -> Iterator[Self]:
        """Waits for the turn at a saved index, opens it, and commits unless the block raises.

        The changes are appended to the file, and outlast a crash once the block has ended.
        Any number of threads and processes, and the command, may do so at once.
        """
        # The block may change the working directory, and end on another thread.
        path = pathlib.Path(path).absolute()
        turn = _native.Turn(path)
        try:
            index = cls._wrap(_native.load_for_edit(path))
            yield index
            turn.share_with_this_thread()
            index._inner.commit(path)
        finally:
            turn.end()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Self:
        """Reads what `to_bytes` or `save` wrote."""
        return cls._wrap(_native.from_bytes(data if type(data) is bytes else bytes(data), []))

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
        technique: str | None = None,
        vector_column: VectorColumn | None = None,
    ) -> tuple[Ids, Floats]:
        """The ids and distances of the `k` rows nearest to each query, nearest first.

        Both have shape (queries, k), or (k,) for one vector. Missing results have the id -1 and an
        infinite distance. Ids are int64, or uint64 once the index has held one from 2^63 up.
        String ids come as an array of objects, in which a missing one is `None`.

        Args:
            queries: One vector, a matrix with one in each row, or a table.
            k: The number of results for each query. By default it is 10, or with a `radius` as many
                as lie within it for any query.
            ef: Higher is slower and finds more. Without it a search gets the recall that was
                tuned for this `k`, or else at least 0.95.
            epsilon: The largest probability of skipping a closer neighbour; at most 0.5.
            filter: The ids that may be returned, as a collection or an `IdSet`; a boolean mask
                over the rows, if the index numbered them; or a function of an id, which is slower
                and runs on one thread.
            threads: For this call; with 1 it runs on the calling thread.
            where: A condition on the fields, such as `{"tenant": "a", "price": {"$lt": 10}}`, or
                a list with one for each query. The operators are `$eq`, `$ne`, `$lt`, `$lte`,
                `$gt`, `$gte`, `$in`, `$nin`, `$contains`, `$and`, `$or` and `$not`.
            exclude: Ids that must not be returned, or a list of such for each query.
            distinct: A field. Of the rows with one value of it, only the nearest is returned.
            recall: The share of the true neighbours to find on average, in place of `ef`. Each
                query goes as far as it needs to.
            radius: Leaves out rows that are further away.
            exact: Scores every row in place of walking the graph.
            technique: `bytes`, `routing` or `pipelining` leaves out the later parts of the centred
                search, to measure what they are worth.
            vector_column: As in `build`; by default the one that the index was built from.
        """
        admitted = None if filter is None else native_filter(filter, self._inner)
        chosen = selection(where, exclude, distinct)
        request = (k, ef, epsilon, admitted, threads, radius, exact, technique, recall, chosen)
        return self._inner.search(_tables.queries(queries, vector_column, self._inner), request)

    def search_table(
        self,
        queries: RowsLike,
        k: int | None = None,
        *,
        fields: Sequence[str] | None = None,
        **options: Any,
    ) -> _fields.Arrays:
        """`search`, as columns that any data frame takes, with a row for each result.

        They are `query`, from 0; `rank`, from 1; `id`; `distance`; and these `fields`, or all.
        """
        return _fields.table(
            self.search(queries, k, **options), lambda ids: self.fields(ids, fields)
        )

    def search_radius(
        self,
        query: ArrayLike,
        radius: float,
        ef: int | None = None,
        epsilon: float | None = None,
        filter: Filter | None = None,
        *,
        where: Where | None = None,
        exclude: Exclude | None = None,
        distinct: str | None = None,
        recall: float | None = None,
        exact: bool = False,
    ) -> tuple[Ids, Floats]:
        """All rows within `radius` of one query, however many. Under l2 the radius is squared."""
        admitted = None if filter is None else native_filter(filter, self._inner)
        chosen = selection(where, exclude, distinct)
        request = (None, ef, epsilon, admitted, None, radius, exact, None, recall, chosen)
        return self._inner.inspect(_tables.query(query, self._inner), request, False)[:2]

    def search_counted(
        self,
        query: ArrayLike,
        k: int = 10,
        ef: int | None = None,
        epsilon: float | None = None,
        filter: Filter | None = None,
        *,
        where: Where | None = None,
        exclude: Exclude | None = None,
        distinct: str | None = None,
        recall: float | None = None,
        technique: str | None = None,
        probe: bool = False,
    ) -> tuple[Ids, Floats, Stats]:
        """A search for one query, with the work that it did. `probe` records each routing test."""
        admitted = None if filter is None else native_filter(filter, self._inner)
        chosen = selection(where, exclude, distinct)
        request = (k, ef, epsilon, admitted, None, None, False, technique, recall, chosen)
        found = self._inner.inspect(_tables.query(query, self._inner), request, bool(probe))
        ids, distances, expanded, scored, edges, tests = found
        decisions = (
            Decision(a, b, *test) for (a, b), test in zip(edges.tolist(), tests, strict=True)
        )
        return ids, distances, Stats(expanded, scored, tuple(decisions))

    def add(
        self,
        vectors: RowsLike | Path,
        ids: IdsLike | None = None,
        *,
        replace: bool = False,
        threads: int | None = None,
        progress: Progress | None = None,
        vector_column: VectorColumn | None = None,
        id_column: Column | None = None,
        label_column: Column | None = None,
        fields: FieldsLike | None = None,
    ) -> Ids:
        """Adds all rows or none, and returns their ids, which by default count from `next_id`.

        An id that is in use is an error, unless `replace` is set. Searches on other threads go on
        meanwhile. A table's columns are matched by name to those that the index was built from,
        and to its fields; `fields` names more, or gives values as in `build`.
        """
        rows = _tables.rows(
            vectors, ids, vector_column, id_column, label_column, fields, self._inner
        )
        if replace and rows.ids is None:
            raise ValueError("the rows have no ids to replace by; give `ids`, or set `id_column`")
        is_first = rows.like is not None and len(self) == 0
        values = rows.all_fields()
        added = self._inner.add(rows.vectors, rows.ids, values, bool(replace), threads, progress)
        if is_first and rows.like is not None:
            self._inner.set_columns(rows.like)
        return added

    def replace(
        self,
        vectors: RowsLike | Path,
        ids: IdsLike | None = None,
        *,
        threads: int | None = None,
        progress: Progress | None = None,
        fields: FieldsLike | None = None,
    ) -> None:
        """Like `add`, but an id in use gets the new row, and keeps the fields that are not given."""
        self.add(vectors, ids, replace=True, threads=threads, progress=progress, fields=fields)

    def remove(self, ids: IdsLike | None = None, *, where: Condition | None = None) -> int:
        """Removes the rows with these ids, or those that meet a condition, and says how many.

        Their fields go with them. An unknown id raises `KeyError` and removes nothing.
        """
        if (ids is None) == (where is None):
            raise ValueError("give either ids or `where`")
        if ids is None:
            return self._inner.remove_where(_fields.as_json(where))
        return self._inner.remove(chosen_ids(ids))

    def merge(
        self, other: Index, *, replace: bool = False, progress: Progress | None = None
    ) -> None:
        """Adds all rows of `other` with their ids and fields, in less time than a build takes.

        The two must have the same dimension, metric and kind of ids. An id that is in both is an
        error that changes nothing, unless `replace` is set.
        """
        if not isinstance(other, Index):
            raise TypeError(f"other is a {type(other).__name__}; it must be a peos.Index")
        self._inner.merge(other._inner, bool(replace), progress)

    def shrink(self) -> None:
        """Gives back the room of removed rows. Meanwhile it needs room for the smaller index."""
        self._inner.shrink()

    def mend(self) -> None:
        """Takes removed rows out of the graph now and overwrites them, as `save` does first."""
        self._inner.mend()

    def tune(
        self,
        recall: float = 0.95,
        k: int = 10,
        queries: RowsLike | None = None,
        *,
        confidence: float | None = None,
        keep_queries: bool = False,
        progress: Progress | None = None,
    ) -> Tuning:
        """Makes `recall` the default for this `k`, and finds the cheapest `ef` that reaches it.

        With `queries`, searches use just that `ef` until the rows change. Otherwise each goes as
        far as it needs to for the recall.

        With a `confidence`, `recall` is a lower bound on the mean recall that holds with that
        probability, if `queries` are drawn like those to come and the build did not see them.
        """
        sample = None if queries is None else _tables.queries(queries, None, self._inner)
        found = self._inner.tune(recall, k, sample, progress, confidence, bool(keep_queries))
        return Tuning(*found)

    def drop_queries(self) -> None:
        """Forgets the sample queries of `build` or `tune`, so that no later save holds them."""
        self._inner.drop_queries()

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Writes one file. If that fails, an earlier file at `path` stays as it was.

        Unless `overwrite` is set, a file that is no index raises `FileExistsError`, and one that
        has changed since this index read or wrote it `FileChangedError`; `edit` avoids that.
        """
        self._inner.save(path, bool(overwrite))

    def reload(self) -> bool:
        """Takes in what others have committed or saved to the file, and says whether there was any.

        Searches go on meanwhile. Changes of its own that are not saved raise `ValueError`.
        """
        return self._inner.reload()

    def export(self, path: Path, *, overwrite: bool = False) -> None:
        """Writes every row as `get` returns it, with its id and fields, as `peos export` does.

        Unless `overwrite` is set, a file that is not empty raises `FileExistsError`.
        """
        self._inner.export(path, bool(overwrite))

    def to_bytes(self) -> bytes:
        """The bytes that `save` would write."""
        return self._inner.to_bytes()

    def verify(self) -> None:
        """Checks all of a mapped file against its checksums; raises `FileFormatError`."""
        self._inner.verify()

    def get(self, ids: IdsLike) -> Floats:
        """The row of one id, or a matrix of rows, as stored: of unit length under cosine."""
        rows = self._inner.get(as_any_ids(ids))
        return rows.reshape(-1) if isinstance(ids, int | np.integer | str) else rows

    def ids(self, where: Condition | None = None) -> Ids:
        """The ids of all rows, or of those that meet a condition, in no particular order."""
        return self._inner.ids(None if where is None else _fields.as_json(where))

    def count(self, where: Condition | None = None) -> int:
        """The number of all rows, or of those that meet a condition."""
        return len(self) if where is None else self._inner.count(_fields.as_json(where))

    def fields(self, ids: IdsLike, names: Sequence[str] | None = None) -> _fields.Arrays:
        """An array in the shape of `ids` for each field, or for those with these `names`.

        A missing value is NaN or NaT, or else `None` in an array of objects. The padding of a
        search has only such, and so has an id that no row has.
        """
        return _fields.arrays(_fields.cells(self._inner, ids, names))

    def set_fields(self, ids: IdsLike, fields: FieldsLike) -> None:
        """Gives rows values of new or earlier fields. Their other fields stay as they are.

        `fields` has for each name a list or array with a value for each id, or one value for all.
        It may also be a data frame, or a list with a dictionary for each id.
        """
        names, values = _fields.split(fields)
        if names:
            raise ValueError(f"the field {names[0]!r} has no values; pass a dictionary of them")
        self._inner.set_fields(as_any_ids(ids), _fields.as_json(values))

    def labels(self, ids: IdsLike) -> list[Any]:
        """The field `label` of each id, or `None` where there is none.

        For the ids that `search` returns, it gives a list for each query, with `None` for padding.
        """
        is_real, real = without_padding(ids)
        labels = np.full(is_real.shape, None)
        for _, _, values in self._inner.fields(real, list({"label"} & self.field_types.keys())):
            labels[is_real] = np.fromiter(values, object, len(values))
        return list(np.atleast_1d(labels).tolist())

    def set_labels(self, ids: IdsLike, labels: Iterable[str]) -> None:
        """Gives rows text in the field `label`."""
        known, texts = as_any_ids(ids), [labels] if isinstance(labels, str) else list(labels)
        if len(known) != len(texts):
            raise ValueError(f"there are {len(texts)} labels for {len(known)} ids")
        for text in texts:
            if not isinstance(text, str):
                raise ValueError(f"a label is {text!r}; it must be a string")
        self.set_fields(known, {"label": texts} if texts else {})

    def set_threads(self, threads: int | None) -> None:
        """Sets the threads for later calls; `None` is one for each core. It is not saved."""
        self._inner.set_threads(threads)

    def info(self) -> Info:
        """The settings and sizes."""
        fields = self._inner.info()
        tunings = tuple(Tuning(*tuning) for tuning in fields.pop("tunings"))
        calibration = CalibrationInfo(*fields.pop("calibration"))
        return Info(**fields, tunings=tunings, calibration=calibration)

    @property
    def dimension(self) -> int:
        """The number of values in a row."""
        return self.info().dimension

    @property
    def metric(self) -> str:
        """`l2`, `cosine` or `ip`."""
        return self.info().metric

    @property
    def field_types(self) -> dict[str, str]:
        """The type of each field, such as `integer`, `string`, `time` or `string-list`."""
        return {name: kind for name, kind, _ in self._inner.fields([], None)}

    @property
    def has_string_ids(self) -> bool:
        """Whether the ids are strings. The first rows of an index decide that."""
        return self._inner.has_string_ids()

    @property
    def next_id(self) -> int:
        """One more than the largest id that the index has ever held, or 0."""
        return self._inner.next_id()

    @property
    def metadata(self) -> str:
        """Any text to keep with the index, such as the name of the model that made the rows."""
        return self._inner.metadata()

    @metadata.setter
    def metadata(self, text: str) -> None:
        self._inner.set_metadata(text)

    def __len__(self) -> int:
        return self._inner.rows()

    def __iter__(self) -> Iterator[Any]:
        ids: list[Any] = self.ids().tolist()
        return iter(ids)

    def __contains__(self, id: object) -> bool:
        if self.has_string_ids:
            return isinstance(id, str) and bool(self._inner.contains([id])[0])
        if not isinstance(id, int | np.integer) or not 0 <= int(id) < 2**64:
            return False
        return bool(self._inner.contains(np.array([id], np.uint64))[0])

    def __getstate__(self) -> dict[str, Any]:
        # A save between the two calls must not lend its mark to older bytes.
        return {**vars(self), "_seen": self._inner.seen_files(), "_inner": self.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._inner = _native.from_bytes(state["_inner"], vars(self).pop("_seen", []))

    def __repr__(self) -> str:
        info = self.info()
        return f"<peos.Index of {info.rows} rows, dimension {info.dimension}, {info.metric}>"
