"""Pickles that release 2 saved. Their rows are those of `release_1`."""

from pathlib import Path

PICKLES = Path(__file__).parent / "objects.pickle"
