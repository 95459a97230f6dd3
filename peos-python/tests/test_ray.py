"""Shards on a private Ray, which listens on the loopback address only."""

import os
import runpy
import shutil
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import ray

import peos
import release_1
from peos.ray import ShardedIndex, ShardUnavailableError, start
from peos.ray._sources import divide_files
from truth import all_distances, assert_same, clustered, nearest, recall

ROWS, QUERIES = clustered(4001, 48), clustered(200, 48, seed=1)


@pytest.fixture(scope="module")
def cluster():
    # Sockets need a shorter path than pytest's folders have.
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", folder)
        patch.setenv("RAY_TMPDIR", folder)
        patch.setenv("RAY_ADDRESS", "local")
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        start(num_cpus=2, object_store_memory=100 << 20, log_to_driver=False)
        yield
        ray.shutdown()


def write(path, rows):
    element = {".fbin": "<f4", ".u8bin": "u1", ".f16bin": "<f2", ".fvecs": "<f4", ".bvecs": "u1"}
    if path.suffix == ".npy":
        np.save(path, np.asfortranarray(rows, np.float64))
    elif path.suffix == ".csv":
        np.savetxt(path, rows, delimiter=",")
    elif path.suffix.endswith("bin"):
        header = np.array(rows.shape, "<u4").tobytes()
        path.write_bytes(header + rows.astype(element[path.suffix]).tobytes())
    else:
        header = np.array(rows.shape[1], "<i4").tobytes()
        path.write_bytes(b"".join(header + r.tobytes() for r in rows.astype(element[path.suffix])))
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("shards")


@pytest.fixture(scope="module")
def four(cluster, folder):
    files = [write(folder / "a.fbin", ROWS[:2500]), write(folder / "b.npy", ROWS[2500:])]
    with ShardedIndex.build(files, shards=4, folder=folder / "saved") as index:
        yield index


def test_shards_search_for_a_recall(four):
    truth = nearest(ROWS, QUERIES, 10)
    assert recall(four.search(QUERIES, recall=0.99)[0], truth) >= 0.985
    with pytest.raises(ValueError, match="recall is 2"):
        four.search(QUERIES, recall=2)


def test_each_part_reads_its_own_rows(tmp_path):
    suffixes = [".fbin", ".u8bin", ".f16bin", ".fvecs", ".bvecs", ".npy", ".csv"]
    rows = np.random.default_rng(0).integers(0, 200, (len(suffixes) * 5, 3))
    files = [write(tmp_path / f"part{s}", rows[5 * i :][:5]) for i, s in enumerate(suffixes)]
    for shards in (1, 4, 11, len(rows)):
        vectors, ids, *_ = zip(*(part.read() for part in divide_files(files, shards)), strict=True)
        np.testing.assert_array_equal(np.concatenate(vectors), rows)
        assert np.concatenate(ids).tolist() == list(range(len(rows)))
    with pytest.raises(ValueError, match="shards is 36"):
        divide_files(files, 36)
    with pytest.raises(ValueError, match="dimension is 48"):
        divide_files([*files, write(tmp_path / "wide.fbin", ROWS[:2])], 2)


def test_the_local_cluster_is_private(cluster):
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
    assert ray.get_runtime_context().gcs_address.startswith("127.0.0.1:")
    assert "dashboard" not in ray._private.worker._global_node.all_processes


def test_shards_take_a_mask_only_where_ids_are_positions(four, folder):
    mask = np.arange(len(ROWS)) % 3 == 0
    truth = 3 * nearest(ROWS[::3], QUERIES, 10)
    np.testing.assert_array_equal(four.search(QUERIES, filter=mask, exact=True)[0], truth)
    for unclear in (mask[1:], mask.astype(np.uint8), "tenant='a'"):
        with pytest.raises(ValueError, match="pass"):
            four.search(QUERIES, filter=unclear)
    pd.DataFrame({"id": range(49, -1, -1), "vector": list(ROWS[:50])}).to_parquet(
        folder / "c.parquet"
    )
    index = ShardedIndex.build(folder / "c.parquet", 1, id_column="id")
    with index, pytest.raises(ValueError, match="not positions"):
        index.search(QUERIES, filter=mask[:50])


def test_four_shards_find_no_less_than_one_index(four):
    assert [info.rows for info in four.info()] == [1000, 1000, 1000, 1001] and len(four) == 4001
    one, truth = peos.Index.build(ROWS), nearest(ROWS, QUERIES, 10)
    for ef in (10, 30, None):
        found = [recall(index.search(QUERIES, ef=ef)[0], truth) for index in (four, one)]
        assert found[0] >= found[1]
    for options in [{}, {"filter": [5, 3000]}, {"radius": 60}, {"filter": lambda id: id % 2}]:
        for queries in (QUERIES[:9], QUERIES[0], QUERIES[:0]):
            assert_same(*(index.search(queries, exact=True, **options) for index in (four, one)))


@pytest.mark.parametrize("mmap", [False, True])
def test_shards_of_release_1_load_and_save(cluster, tmp_path, mmap):
    rows, queries = release_1.rows(0, 90), release_1.rows(100, 120)
    truth = nearest(rows, queries, 5), np.sort(all_distances(rows, queries))[:, :5]
    shutil.copytree(release_1.SHARDS, tmp_path / "old")
    for folder in (tmp_path / "old", tmp_path / "new"):
        with ShardedIndex.load(folder, mmap) as index:
            assert [info.rows for info in index.info()] == [45, 45]
            assert_same(index.search(rows, k=1), (np.arange(90)[:, None], np.zeros((90, 1))))
            assert_same(index.search(queries, k=5, exact=True), truth)
            assert recall(index.search(queries, k=5, ef=10)[0], truth[0]) >= 0.95
            index.save(tmp_path / "new")


def test_errors_arrive_as_they_are(four):
    with pytest.raises(ValueError, match="^the vectors have dimension 3"):
        four.search([1, 2, 3])
    with pytest.raises(ValueError, match="manhattan"):
        ShardedIndex.build("base.fbin", 2, "manhattan")
    with pytest.raises(FileNotFoundError):
        ShardedIndex.load("nowhere")


def test_a_late_shard_gives_no_answer(four):
    process = ray.get(four.actors[2].__ray_call__.remote(lambda _: os.getpid()))
    os.kill(process, signal.SIGSTOP)
    try:
        with pytest.raises(ShardUnavailableError, match="took over 0.5 s"):
            four.search(QUERIES, timeout=0.5)
    finally:
        os.kill(process, signal.SIGCONT)


def test_killed_actors_come_back(four):
    expected, before = four.search(QUERIES), four.actors
    os.kill(ray.get(before[0].__ray_call__.remote(lambda _: os.getpid())), signal.SIGKILL)
    kill(before[3])
    with ThreadPoolExecutor(3) as pool:
        for answer in pool.map(four.search, [QUERIES] * 3):
            assert_same(answer, expected)
    assert [a is b for a, b in zip(before, four.actors, strict=True)] == [False, True, True, False]


def kill(actor):
    """Returns once the actor is dead; `ray.kill` does not wait."""
    ray.kill(actor)
    with pytest.raises(ray.exceptions.RayActorError):
        while True:
            ray.get(actor.__ray_ready__.remote())


def test_a_missing_shard_gives_no_answer_until_it_is_back(four, folder):
    expected, (path,) = four.search(QUERIES), (folder / "saved").glob("shard-0001-*")
    path.rename(folder / "away")
    kill(four.actors[1])
    with pytest.raises(ShardUnavailableError, match=path.name):
        four.search(QUERIES)
    (folder / "away").rename(path)
    assert_same(four.search(QUERIES), expected)


def test_saving_again_and_loading(four, folder):
    for killed in ("shard-0000-abc.peos", ".peos-0-x.tmp", f".{'a' * 32}.json"):
        (folder / "saved" / killed).write_text("half")
    earlier = set(os.listdir(folder / "saved"))
    four.save(folder / "saved")
    now = set(os.listdir(folder / "saved"))
    assert len(now) == 5 and earlier & now == {"shards.json"}
    moved = shutil.copytree(folder / "saved", folder / "moved")
    with ShardedIndex.load(moved, mmap=True) as loaded:
        assert all(info.mapped for info in loaded.info())
        assert_same(loaded.search(QUERIES), four.search(QUERIES))
    with pytest.raises(ValueError, match="closed"):
        loaded.search(QUERIES)
    (moved / "shards.json").write_text('{"version": 1, "shards": ["../other"]}')
    with pytest.raises(peos.FileFormatError, match="not a list of shards"):
        ShardedIndex.load(moved)


def test_a_dataset(cluster):
    rows = ROWS[:300]
    items = [{"vector": row, "id": 1000 - i, "twice": i % 299} for i, row in enumerate(rows)]
    dataset = ray.data.from_items(items, override_num_blocks=3)
    with pytest.raises(ValueError, match='no column is called "embedding"'):
        ShardedIndex.build(dataset, 2, column="embedding")
    with pytest.raises(ValueError, match="id 0 is given to more than one row"):
        ShardedIndex.build(dataset, 2, id_column="twice")
    with ShardedIndex.build(dataset, 2, "cosine") as index:
        ids, _ = index.search(QUERIES, exact=True)
        np.testing.assert_array_equal(1000 - ids, nearest(rows, QUERIES, 10, "cosine"))
        kill(index.actors[1])
        with pytest.raises(ShardUnavailableError, match="shard 1 died before it was saved"):
            index.search(QUERIES)


def test_shards_read_tables_as_an_index_does(cluster, tmp_path):
    frame = pd.DataFrame(ROWS[:60, :3], columns=["x", "y", "z"]).assign(doc_id=np.arange(60) + 7)
    turned = frame[["z", "doc_id", "y", "x"]]
    frame[:20].to_parquet(tmp_path / "0.parquet")
    turned[20:].to_parquet(tmp_path / "1.parquet")
    truth = peos.Index.build(frame).search(turned, 3, exact=True)
    for source in (tmp_path, ray.data.from_pandas(frame)):
        with ShardedIndex.build(source, 2) as index:
            assert_same(index.search(turned, 3, exact=True), truth)


def test_string_ids(cluster, tmp_path):
    rows, names = ROWS[:90], np.array([f"doc {i}" for i in range(90)], object)
    frame = pd.DataFrame({"doc": names, "same": names[np.arange(90) % 89], "v": list(rows)})
    frame[:30].to_parquet(tmp_path / "a.parquet")
    frame[30:].to_parquet(tmp_path / "b.parquet")
    files = [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    with pytest.raises(ValueError, match="id doc 0 is given to more than one row"):
        ShardedIndex.build(files, 2, id_column="same")
    for source in (files, ray.data.from_pandas(frame)):
        with ShardedIndex.build(source, 2, column="v", id_column="doc") as index:
            ids, _ = index.search(QUERIES, exact=True)
            np.testing.assert_array_equal(ids, names[nearest(rows, QUERIES, 10)])
            ids, _ = index.search(rows[80], 3, filter=["doc 1", "doc 80"])
            assert ids.tolist() == ["doc 80", "doc 1", None]


def test_a_ray_without_its_private_parts_is_only_joined(monkeypatch):
    calls = []

    def init(address):
        calls.append(address)
        if len(calls) > 1:
            raise ConnectionError

    monkeypatch.setitem(sys.modules, "ray._private", None)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", init)
    start_again = runpy.run_path(peos.ray._cluster.__file__)["start"]
    start_again()
    with pytest.raises(RuntimeError, match=r"no cluster is running.*call ray.init\(\) first"):
        start_again()
    assert calls == ["auto", "auto"]


def test_shards_with_fields_answer_as_one_index_does(cluster, tmp_path):
    rows, count = ROWS[:600], np.arange(600)
    frame = pd.DataFrame({"id": count * 3, "doc": count % 7, "price": count, "v": list(rows)})
    frame["doc"] = frame.doc.astype("Int64").mask(count % 50 == 0)
    frame["day"] = np.datetime64("2024-01-01", "s") + np.timedelta64(1, "D") * count
    files, names = [tmp_path / "a.parquet", tmp_path / "b.parquet"], ["doc", "price", "day"]
    frame[:300].to_parquet(files[0])
    # The second shard has fractions, and lacks a field.
    frame[300:].drop(columns="day").assign(price=count[300:] + 0.5).to_parquet(files[1])
    whole = peos.Index.build(files[0], fields=names)
    with pytest.warns(UserWarning, match='no column holds "day"'):
        whole.add(files[1])
    seen = whole.search(QUERIES[:3], 5)[0]
    with pytest.warns(UserWarning, match='no column holds "day"'):
        shards = ShardedIndex.build(files, shards=2, fields=names)
    with shards:
        for options in (
            {"k": 5, "where": {"price": {"$gt": 290, "$lt": 310.5}}},
            {"k": 5, "where": [{"doc": 1}, None, {"day": {"$gt": "2024-10-25"}}], "exclude": seen},
            {"k": 30, "distinct": "doc"},
            {"radius": 1e9, "distinct": "doc", "where": {"doc": {"$ne": None}}},
        ):
            found, expected = (
                it.search(QUERIES[:3], exact=True, **options) for it in (shards, whole)
            )
            assert_same(found, expected)
            tables = (it.search_table(QUERIES[:3], exact=True, **options) for it in (shards, whole))
            pd.testing.assert_frame_equal(*map(pd.DataFrame, tables), check_like=True)
        assert shards.search(QUERIES[0], 30, distinct="doc")[0].shape == (30,)
        assert shards.count({"day": None}) == 300
        with pytest.raises(ValueError, match='no field "cost"'):
            shards.search(QUERIES, where={"cost": 1})


def test_shards_on_disk_are_built_saved_and_loaded(cluster, tmp_path):
    np.save(tmp_path / "rows.npy", ROWS[:900])
    settings = {"preset": "disk", "memory": "200M", "folder": tmp_path / "shards"}
    with ShardedIndex.build(tmp_path / "rows.npy", shards=2, **settings) as shards:
        assert shards.search(ROWS[440:460], 1)[0].ravel().tolist() == list(range(440, 460))
    with ShardedIndex.load(tmp_path / "shards") as shards:
        assert shards.search(ROWS[440:460], 1)[0].ravel().tolist() == list(range(440, 460))
