"""The preset `disk`, and commits that other indexes take in."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import peos

ROWS = np.random.default_rng(0).standard_normal((3000, 12)).astype(np.float32)
PEAK = """
import re, sys, peos
peos.Index.build(sys.argv[1], preset="disk", path=sys.argv[2], memory="120M", ef_construction=12)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def test_files_become_an_index_that_stays_on_disk(tmp_path):
    frame = pd.DataFrame({"id": [f"doc-{row}" for row in range(3000)], "v": list(ROWS)})
    frame["odd"] = np.arange(3000) % 2
    files, path = [tmp_path / "a.parquet", tmp_path / "b.parquet"], tmp_path / "big.peos"
    frame[:1000].to_parquet(files[0])
    frame[1000:].to_parquet(files[1])
    built = peos.Index.build(files, "cosine", preset="disk", path=path, memory="1G", fields=["odd"])
    for index in (built, peos.Index.load(path), pickle.loads(pickle.dumps(built))):
        assert index.search(ROWS[:50], 1)[0].ravel().tolist() == frame.id[:50].tolist()
        assert (
            index.fields(index.search(ROWS[0], 5, where={"odd": 1})[0])["odd"].tolist() == [1] * 5
        )
    assert built.info().mapped and peos.Index.load(path).info().mapped

    with pytest.raises(FileExistsError):
        peos.Index.build(ROWS, preset="disk", path=files[0])
    with pytest.raises(ValueError, match="512M"):
        peos.Index.build(ROWS, preset="disk", memory="plenty")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_build_takes_less_memory_than_its_rows(tmp_path):
    mixing = np.random.default_rng(1).standard_normal((12, 2048), np.float32)
    np.save(
        tmp_path / "rows.npy",
        np.tile(ROWS, (7, 1)) * np.linspace(1, 2, 21_000, dtype="f4")[:, None] @ mixing,
    )
    command = [sys.executable, "-c", PEAK, tmp_path / "rows.npy", tmp_path / "big.peos"]
    assert (tmp_path / "rows.npy").stat().st_size > 160 << 20
    assert int(subprocess.check_output(command)) < 120 << 10


@pytest.mark.parametrize("preset", ["fast", "small", "disk"])
def test_an_edit_is_appended_and_a_reader_takes_it_in(tmp_path, preset):
    path = tmp_path / "index.peos"
    reader = peos.Index.build(ROWS[:2000], preset=preset, path=path)
    before = path.stat()
    with peos.Index.edit(path) as index:
        index.add(ROWS[2000:2100])
        index.remove([5])
        assert index.search(ROWS[2050], 1)[0].tolist() == [2050]
    with pytest.raises(KeyError), peos.Index.edit(path) as index:
        index.remove([6])
        index.remove([5])
    assert path.stat().st_ino == before.st_ino and path.stat().st_size < before.st_size + 20_000
    # A commit that erases a row from a mapped file is taken in unasked.
    assert len(reader) == (2099 if preset == "disk" else 2000)
    assert (reader.reload(), reader.reload(), len(reader)) == (True, False, 2099)
    assert reader.search(ROWS[[2050, 6]], 1)[0].ravel().tolist() == [2050, 6] and 5 not in reader


@pytest.mark.parametrize("preset", ["fast", "disk"])
def test_a_mapped_reader_never_lacks_a_replaced_row(tmp_path, preset):
    path, names = tmp_path / "index.peos", [f"doc-{n}" for n in range(500)]
    peos.Index.build(ROWS[:500], ids=names, fields={"turn": [0] * 500}, preset=preset, path=path)
    reader = peos.Index.load(path, mmap=True)
    with peos.Index.edit(path) as index:
        index.replace(ROWS[7:8] * 1.001, ["doc-7"], fields={"turn": [1]}, threads=1)
    assert reader.search(ROWS[6:8], 1)[0].ravel().tolist() == ["doc-6", "doc-7"]
    assert reader.fields(["doc-7"])["turn"].tolist() == [1]
