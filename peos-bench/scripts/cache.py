"""Built indexes on disk, each with what its build cost and the search settings found for it."""

import json
import os
import shutil
import time
from pathlib import Path
from typing import Any

from systems import System


class CachedIndex:
    """The folder CACHE/DATASET-FINGERPRINT/METHOD-SETTINGS of one index."""

    def __init__(self, cache: Path, system: System) -> None:
        self.system = system
        name = f"{system.method} {system.settings}".strip().replace(" ", "-")
        self.folder = cache / f"{system.data.name}-{system.data.fingerprint}" / name
        self.files = self.folder / "files"

    def read(self, name: str) -> dict[str, Any]:
        path = self.folder / f"{name}.json"
        return dict(json.loads(path.read_text())) if path.exists() else {}

    def write(self, name: str, record: dict[str, Any]) -> None:
        partial = self.folder / f"{name}.part"
        partial.write_text(json.dumps(record, indent=1) + "\n")
        partial.replace(self.folder / f"{name}.json")

    @property
    def is_built(self) -> bool:
        return bool(self.read("build"))

    def build(self, threads: int) -> None:
        wall, cpu = time.perf_counter(), time.process_time()
        self.system.build(threads)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        if self.folder.exists():
            shutil.rmtree(self.folder)
        self.files.mkdir(parents=True)
        self.system.save(self.files)
        size = self.system.size(self.files, self.system.modes(10)[0])
        # Written last: an interrupted build leaves no record, and is done again.
        record = {"seconds": wall, "cpu_seconds": cpu, "threads": threads, "bytes": size}
        self.write("build", record)
        self.system.unload()

    def loaded(self) -> System:
        if self.system.index is None:
            self.system.load(self.files)
        return self.system


def saved(system: System, cache: Path) -> Path:
    """The folder with the files of an index, which is built now unless it is in `cache`."""
    index = CachedIndex(cache, system)
    if not index.is_built:
        index.build(threads=os.cpu_count() or 1)
    return index.files


def built(system: System, cache: Path) -> Any:
    """The package's own index, freshly loaded from `cache`."""
    system.load(saved(system, cache))
    return system.index
