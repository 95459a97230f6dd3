"""Saving, pickling, and what the wheel holds."""

import copy
import inspect
import pickle
import re
import runpy
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from mypy import stubtest

import peos
import peos.hnswlib
from truth import assert_same


def test_every_way_to_store_keeps_everything(index, queries, tmp_path):
    index.set_labels([1, 2], ["one", "zwölf"])
    index.metadata = "model"
    index.remove([3])
    index.tune(0.9, 3, queries)
    path = tmp_path / "index.peos"
    index.save(path)
    mapped = peos.Index.load(str(path), mmap=True)
    mapped.verify()
    assert mapped.info().mapped
    for other in (
        mapped,
        peos.Index.load(path),
        peos.Index.from_bytes(bytearray(path.read_bytes())),
        pickle.loads(pickle.dumps(mapped)),
        copy.deepcopy(index),
    ):
        assert_same(other.search(queries, 3), index.search(queries, 3))
        assert other.labels([2, 1, 0]) == ["zwölf", "one", None]
        assert (other.metadata, other.info().tunings) == ("model", index.info().tunings)
        other.remove([4])
        assert 3 not in other and 4 in index


def test_file_errors(index, saved, tmp_path):
    with pytest.raises(FileNotFoundError, match="missing.peos"):
        peos.Index.load(tmp_path / "missing.peos")
    with pytest.raises(OSError, match="nowhere"):
        index.save(tmp_path / "nowhere" / "index.peos")
    flipped = bytearray(saved)
    flipped[len(saved) // 2] ^= 1
    for damaged in (b"", saved[:-100], flipped):
        (tmp_path / "bad.peos").write_bytes(damaged)
        for mmap in (False, True):
            with pytest.raises(peos.FileFormatError, match="bad.peos") as caught:
                peos.Index.load(tmp_path / "bad.peos", mmap)
            assert isinstance(caught.value, OSError) and isinstance(caught.value, ValueError)


def test_read_vectors(rows, tmp_path):
    np.save(tmp_path / "rows.npy", rows.astype(np.float64))
    np.testing.assert_array_equal(peos.read_vectors(tmp_path / "rows.npy", limit=7), rows[:7])


def test_the_wheel_is_abi3_and_typed():
    wheel = metadata.distribution("peos")
    assert "-abi3-" in wheel.read_text("WHEEL")
    assert {"py.typed", "_native.pyi"} <= {file.name for file in wheel.files}
    assert peos.__version__ == wheel.version


def test_the_stubs_match_the_native_module():
    assert stubtest.test_stubs(stubtest.parse_options(["peos._native"])) == 0


@pytest.mark.parametrize("owner", [peos.Index, peos.hnswlib.Index, peos.hnswlib.BFIndex])
def test_docstrings(owner):
    public = [name for name in dir(owner) if not name.startswith("_")]
    assert public and [name for name in public if not inspect.getdoc(getattr(owner, name))] == []


def test_the_readme_runs(tmp_path):
    (example,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[1] / "README.md").read_text(), re.DOTALL
    )
    (tmp_path / "example.py").write_text(example)
    runpy.run_path(tmp_path / "example.py")


@pytest.mark.parametrize("mmap", [True, "rows"])
def test_a_large_mapped_file_is_verified_where_it_is_read(tmp_path, mmap):
    rows, path = np.random.default_rng(1).random((50, 8), np.float32), tmp_path / "index.peos"
    index = peos.Index.build(rows)
    index.set_labels([0], ["x" * (16 << 20)])
    index.save(path)
    loaded = peos.Index.load(path, mmap, verify="background")
    assert loaded.info().mapped and np.array_equal(loaded.get(range(50)), rows)
    changed = tmp_path / "changed.peos"
    changed.write_bytes(path.read_bytes().replace(rows[3].tobytes(), rows[4].tobytes()))
    with pytest.raises(peos.FileFormatError, match="checksum"):
        peos.Index.load(changed, mmap).search(rows[3])
    with pytest.raises(peos.FileFormatError, match="checksum"):
        peos.Index.load(changed, mmap, verify="now")
    with pytest.raises(ValueError, match="mmap is `edges`"):
        peos.Index.load(path, "edges")


def test_presets_build_from_a_file_and_warn_of_rounding(tmp_path):
    random = np.random.default_rng(1)
    rows = (random.normal(size=(20, 100))[np.arange(600) % 20]).astype(np.float32)
    rows += 0.01 * random.normal(size=rows.shape).astype(np.float32)
    np.save(tmp_path / "rows.npy", rows)
    with pytest.warns(UserWarning, match="preset small rounds"):
        small = peos.Index.build(tmp_path / "rows.npy", preset="small").info()
    assert small.preset == "small" and 0.3 < (small.rounding_recall or 0) < 0.95
    assert small.bytes <= len(rows) * (400 + 276) / 2
