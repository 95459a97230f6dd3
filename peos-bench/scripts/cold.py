"""Taking the page cache away from a search, and what the process then reads and holds. Linux only."""

import ctypes
import mmap
import os
from pathlib import Path


def forget_cached(folder: Path) -> None:
    """Pages that a process has mapped stay, and count as its memory."""
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def forget_mapped(folder: Path) -> None:
    for line in Path("/proc/self/maps").read_text().splitlines():
        if f"{folder.resolve()}/" in line:
            start, end = (int(address, 16) for address in line.split()[0].split("-"))
            span = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
            ctypes.CDLL(None).madvise(*span, mmap.MADV_DONTNEED)


def counter(file: str, name: str) -> int:
    return int(Path("/proc/self", file).read_text().partition(f"\n{name}:")[2].split()[0])


def bytes_read() -> int:
    return counter("io", "read_bytes")


def peak_bytes() -> int:
    return 1024 * counter("status", "VmHWM")


def reset_peak() -> int:
    """Gives the memory that is held now."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return peak_bytes()
