"""Times searches under conditions, one query per call.

    pip install ./peos-python chromadb lancedb
    python peos-python/examples/time_conditions.py masks FOLDER
    python peos-python/examples/time_conditions.py peers FOLDER DATA_SET

DATA_SET is a folder with base.fbin and query.fbin, which are compared by cosine. The first run
builds the indexes in FOLDER, and later runs only measure.
"""

import itertools
import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import peos

K, RECALL, QUERIES, TURNS, SECONDS = 10, 0.95, 200, 5, 0.3
# A row's `g20` is one of 20 values, so an equality on it admits 5%.
GROUPS = [1000, 20, 2]
# It answers the query with this number.
Search = Callable[[int], Any]


def microseconds(searches: dict[str, Search], queries: int) -> dict[str, float]:
    """The median time of a query. The searches take turns, and go on through the queries."""
    numbers = {name: itertools.cycle(range(queries)) for name in searches}
    times: dict[str, list[float]] = {name: [] for name in searches}
    for _, (name, search) in itertools.product(range(TURNS), searches.items()):
        search(next(numbers[name]))
        start, count = time.perf_counter(), 0
        while time.perf_counter() < start + SECONDS:
            search(next(numbers[name]))
            count += 1
        times[name].append(1e6 * (time.perf_counter() - start) / count)
    return {name: round(statistics.median(turns), 1) for name, turns in times.items()}


def saved(path: Path, build: Callable[[], peos.Index]) -> peos.Index:
    if not path.exists():
        build().save(path)
    return peos.Index.load(path)


def masks(folder: Path) -> None:
    """A million short rows, on which the cost of a condition shows most."""
    random, rows, tenants = np.random.default_rng(0), 1_000_000, 10_000
    vectors, queries = np.split(random.standard_normal((rows + tenants, 8), np.float32), [rows])
    price, tenant = random.random(rows), random.integers(tenants, size=rows)
    fields = {"price": price, "tenant": np.char.add("tenant-", tenant.astype(str))}
    index = saved(folder / "million.peos", lambda: peos.Index.build(vectors, fields=fields))

    def searches(**options: Callable[[int], dict[str, Any]]) -> dict[str, Search]:
        def search(of: Callable[[int], dict[str, Any]], query: int) -> Any:
            return index.search(queries[query], K, recall=RECALL, **of(query))

        return {name: partial(search, of) for name, of in options.items()}

    for share in (1 / groups for groups in GROUPS):
        mask, where = {"filter": price < share}, {"where": {"price": {"$lt": share}}}
        ways = searches(
            mask=lambda _, it=mask: it,
            repeated=lambda _, it=where: it,
            new=lambda query, it=share: {"where": {"price": {"$lt": it + 1e-12 * query}}},
        )
        print(f"range, {share:.1%}:", microseconds(ways, tenants))
    members = np.split(np.argsort(tenant, kind="stable"), np.cumsum(np.bincount(tenant))[:-1])
    sets, names = [peos.IdSet(ids) for ids in members], [f"tenant-{at}" for at in range(tenants)]
    ways = searches(
        ids=lambda query: {"filter": members[query]},
        id_set=lambda query: {"filter": sets[query]},
        new=lambda query: {"where": {"tenant": names[query]}},
    )
    print("one tenant of 10,000:", microseconds(ways, tenants))


# Each system gives its settings, cheapest first within a series. A setting is a name and a
# function of a query, a field and a value, which returns ids.
Series = Iterator[tuple[str, Callable[[Any, str, int], Any]]]
EFS = [10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 640]


def ours(folder: Path, rows: Any, fields: dict[str, Any]) -> list[Series]:
    index = saved(folder / "rows.peos", lambda: peos.Index.build(rows, "cosine", fields=fields))

    def search(query: Any, field: str, value: int, **options: Any) -> Any:
        return index.search(query, K, where={field: value}, **options)[0]

    return [
        iter([(f"recall={RECALL}", partial(search, recall=RECALL))]),
        ((f"ef={ef}", partial(search, ef=ef)) for ef in EFS),
    ]


def chroma(folder: Path, rows: Any, fields: dict[str, Any]) -> list[Series]:
    import chromadb

    def collection() -> Any:
        chromadb.api.client.SharedSystemClient.clear_system_cache()
        quiet = chromadb.Settings(anonymized_telemetry=False)
        return chromadb.PersistentClient(folder / "chroma", quiet).get_or_create_collection(
            "rows",
            configuration={"hnsw": {"space": "cosine", "max_neighbors": 32}},
            embedding_function=None,
        )

    table = collection()
    for part in np.split(np.arange(len(rows)), range(5000, len(rows), 5000))[
        table.count() // 5000 :
    ]:
        values = [{name: int(cells[row]) for name, cells in fields.items()} for row in part]
        table.add(list(map(str, part)), rows[part], values)

    def search(table: Any, query: Any, field: str, value: int) -> Any:
        found = table.query([query], n_results=K, where={field: value}, include=[])
        return list(map(int, found["ids"][0]))

    def series() -> Series:
        for ef in EFS:
            # A new `ef` holds only once the collection is opened again.
            collection().modify(configuration={"hnsw": {"ef_search": ef}})
            yield f"ef={ef}", partial(search, collection())

    return [series()]


def lance(folder: Path, rows: Any, fields: dict[str, Any]) -> list[Series]:
    import lancedb
    import pyarrow as pa

    def table(kind: str, **settings: int) -> Any:
        base = lancedb.connect(folder / "lance")
        if not (folder / "lance" / f"{kind}.lance").exists():
            vectors = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
            made = base.create_table(kind, pa.table({"vector": vectors, **fields}))
            made.create_index("cosine", index_type=kind, **settings)
            for name in fields:
                made.create_scalar_index(name, index_type="BITMAP")
        return base.open_table(kind)

    def search(table: Any, tune: Any, query: Any, field: str, value: int) -> Any:
        asked = table.search(query).distance_type("cosine").where(f"{field} = {value}", True)
        found = tune(asked.limit(K).select(["_distance"]).with_row_id(True)).to_arrow()
        return found["_rowid"].to_pylist()

    def series(table: Any, name: str, values: list[int], tune: Any) -> Series:
        return ((f"{name}={n}", partial(search, table, partial(tune, n))) for n in values)

    graph = table("IVF_HNSW_SQ", num_partitions=1, m=32, ef_construction=150)
    lists, probes = table("IVF_SQ", num_partitions=64), [2, 4, 6, 8, 12, 16, 24, 32, 48, 64]
    return [
        series(graph, "HNSW, ef", EFS, lambda ef, it: it.ef(ef)),
        series(graph, "HNSW refined, ef", EFS[2:], lambda ef, it: it.ef(ef).refine_factor(2)),
        series(lists, "IVF, probes", probes, lambda count, it: it.nprobes(count)),
        series(lists, "IVF refined, probes", probes, lambda n, it: it.nprobes(n).refine_factor(2)),
        series(lists, "scan", [1], lambda _, it: it.bypass_vector_index()),
    ]


def peers(folder: Path, data: Path) -> None:
    rows, queries = (peos.read_vectors(data / f"{name}.fbin") for name in ("base", "query"))
    random = np.random.default_rng(0)
    fields = {f"g{groups}": random.integers(groups, size=len(rows)) for groups in GROUPS}
    scores = queries[:QUERIES] @ (rows / np.linalg.norm(rows, axis=1, keepdims=True)).T
    # The recall of each setting is kept, since finding those that reach the target takes long.
    path = folder / "recalls.json"
    recalls = json.loads(path.read_text()) if path.exists() else {}

    def answer(search: Any, groups: int, query: int) -> Any:
        return search(queries[query], f"g{groups}", query % groups)

    for groups in GROUPS:
        is_admitted = fields[f"g{groups}"] == np.arange(QUERIES)[:, None] % groups
        truth = np.argsort(np.where(is_admitted, -scores, np.inf))[:, :K]
        searches: dict[str, Search] = {}
        for system in (ours, chroma, lance):
            for series in system(folder, rows, fields):
                for setting, function in series:
                    name = f"{1 / groups:.1%}, {system.__name__}, {setting}"
                    search = partial(answer, function, groups)
                    if name not in recalls:
                        found = [np.isin(truth[at], search(at)) for at in range(QUERIES)]
                        recalls[name] = round(float(np.mean(found)), 3)
                        path.write_text(json.dumps(recalls))
                    if recalls[name] >= RECALL:
                        searches[name] = search
                        break
        for name, took in microseconds(searches, QUERIES).items():
            print(f"{name}: recall {recalls[name]}, {took} µs", flush=True)


if __name__ == "__main__":
    paths = [Path(argument) for argument in sys.argv[2:]]
    paths[0].mkdir(exist_ok=True)
    {"masks": masks, "peers": peers}[sys.argv[1]](*paths)
