"""The files that snippets take for granted."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pages import ROOT

ROWS, DIMENSION = 300, 384


def write_vectors(path: Path, rows: NDArray[np.float32]) -> None:
    if path.suffix == ".npy":
        np.save(path, rows)
    elif path.suffix == ".fbin":
        path.write_bytes(np.array(rows.shape, "<u4").tobytes() + rows.tobytes())
    else:
        np.insert(rows.view("<u4"), 0, rows.shape[1], axis=1).tofile(path)


def write(folder: Path, programs: Path) -> None:
    folder.mkdir()
    rows = np.random.default_rng(0).standard_normal((ROWS + 20, DIMENSION), np.float32)
    for name in ("base.fvecs", "vectors.npy", "part-0.fbin", "part-1.fbin"):
        write_vectors(folder / name, rows[:ROWS])
    for name in ("queries.fvecs", "queries.npy"):
        write_vectors(folder / name, rows[ROWS:])
    docs = pd.DataFrame({"doc_id": [f"doc-{i}" for i in range(len(rows))], "embedding": list(rows)})
    docs["title"], docs["tenant"] = docs.doc_id, np.where(docs.index % 2, "a", "b")
    docs["price"], docs["page"] = docs.index / 10, docs.index // 4
    docs[:ROWS].to_parquet(folder / "docs.parquet")
    docs[ROWS - 10 :].to_parquet(folder / "changed.parquet")
    (folder / "words.txt").write_text("cat 0 0\ndog 0 1\nsun 5 5\n")

    ring = [word for node in range(ROWS) for word in (2, (node + 1) % ROWS, (node - 1) % ROWS)]
    np.array([2, 0, *ring], "<u4").tofile(folder / "base.nsg")
    np.array([2, 2, 0, 1, *ring], "<u4").tofile(folder / "base.ssg")
    for name in ("saved.bin", "old.bin"):
        shutil.copy(ROOT / "peos/tests/fixtures/hnswlib-cosine.bin", folder / name)
    for name in ("base.fvecs", "words.txt"):
        build = [str(programs / "peos"), "build", "-q", name, "--out", f"{Path(name).stem}.peos"]
        subprocess.run(build, cwd=folder, check=True)
