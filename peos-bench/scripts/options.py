"""What the scripts share: the systems on offer, their options and their set-up."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

from cache import CachedIndex
from systems import (
    CompactPeos,
    Faiss,
    Glass,
    Hnswlib,
    LearningPeos,
    Peos,
    Scann,
    SmallPeos,
    SymphonyQg,
    System,
)
from vectors import Dataset, InputError

PEERS = ("hnswlib", "symphonyqg", "glass", "faiss-ivfpqfs", "scann")
OURS = ("centred", "centred-learnt", "centred-compact", "centred-small")
HUGE_PAGES = "glibc.malloc.hugetlb=1"


def variants(data: Dataset, ef_construction: int = 200) -> list[System]:
    """Every index worth building. A system is credited with the best of its own."""
    by_product = data.metric != "l2"
    return [
        Hnswlib(data, ef_construction),
        *(SymphonyQg(data, degree, bits) for degree in (32, 64) for bits in (8, 32)),
        Glass(data),
        # Under l2, residuals would cost a look-up table for each list.
        *(Faiss(data, dims, by_product) for dims in ((2, 4) if data.dim > 256 else (2,))),
        Scann(data),
        *([Scann(data, soar=True)] if by_product else []),
        Peos(data),
        *([] if data.learn is None else [LearningPeos(data)]),
        CompactPeos(data),
        SmallPeos(data),
    ]


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, got {text!r}")
    return int(text)


def duration(text: str) -> float:
    if not 0 < float(text) <= 3600:
        raise argparse.ArgumentTypeError(f"expected seconds above 0 and up to 3600, got {text!r}")
    return float(text)


def dataset_parser(description: str | None) -> argparse.ArgumentParser:
    """The sets to measure, and the folder in which all scripts keep their indexes."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="FOLDER", help="base.fbin, query.fbin, gt.ibin")
    add("--cache", type=Path, default=Path("results/peer-cache"), help="default: %(default)s")
    return parser


def common_parser(description: str | None, methods: tuple[str, ...]) -> argparse.ArgumentParser:
    parser = dataset_parser(description)
    add = parser.add_argument
    add("--systems", nargs="+", choices=OURS + PEERS, default=methods, metavar="SYSTEM",
        help=f"default: {' '.join(methods)}")  # fmt: skip
    add("--rebuild", nargs="+", choices=OURS + PEERS, default=(), metavar="SYSTEM",
        help="build these again even if they are cached")  # fmt: skip
    add("--no-build", action="store_true", help="leave out indexes that are not cached")
    add("--threads", type=positive, default=2, help="for building (default: %(default)s)")
    add("--ef-construction", type=positive, default=200, help="of hnswlib (default: 200)")
    add("-k", nargs="+", type=positive, default=(10, 100), help="default: 10 100")
    add("--clock", choices=("wall", "cpu"), default="wall",
        help="cpu is steadier on a busy machine (default: wall)")  # fmt: skip
    return parser


def restart_with_huge_pages() -> None:
    """glibc and OpenBLAS read their settings when a process starts, so start again."""
    environment = dict(os.environ)
    # A forced core type would hold Faiss to older kernels.
    environment.pop("OPENBLAS_CORETYPE", None)
    tunables = environment.get("GLIBC_TUNABLES", "")
    if "glibc.malloc.hugetlb" not in tunables:
        environment["GLIBC_TUNABLES"] = f"{tunables}:{HUGE_PAGES}".lstrip(":")
    if sys.platform == "linux" and environment != dict(os.environ):
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def run(main: Callable[[], None], huge_pages: bool = True) -> None:
    if huge_pages:
        restart_with_huge_pages()
    try:
        main()
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def datasets(options: argparse.Namespace) -> Iterator[Dataset]:
    """Load the folders one at a time, having first checked that none is missing."""
    for folder in options.folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder")
    for folder in options.folders:
        data = Dataset.load(folder)
        data.check_k(max(options.k))
        yield data


def built_indexes(data: Dataset, options: argparse.Namespace) -> dict[str, list[CachedIndex]]:
    """The indexes of each chosen system, built now unless they are in the cache."""
    indexes: dict[str, list[CachedIndex]] = {}
    for system in variants(data, options.ef_construction):
        if system.method not in options.systems:
            continue
        index = CachedIndex(options.cache, system)
        title = f"{data.name}: {system.method} ({system.settings})"
        if find_spec(system.package) is None:
            note(f"{title} is left out: the module {system.package} is not installed")
        elif data.dim < system.min_dim:
            note(f"{title} is left out: it needs {system.min_dim} dimensions, not {data.dim}")
        elif options.no_build and not index.is_built and system.method not in options.rebuild:
            note(f"{title} is left out: it is not in the cache")
        else:
            if system.method in options.rebuild or not index.is_built:
                note(f"{title}: building")
                index.build(options.threads)
            indexes.setdefault(system.method, []).append(index)
    if not indexes:
        raise InputError(f"{data.name}: none of {', '.join(options.systems)} can be run")
    return indexes
