"""Descriptors of pictures: SIFT, from OpenCV, and GIST (Oliva and Torralba, 2001)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vectors import Array, InputError

LONGEST_SIDE = 2560
DENSE_WINDOW, DENSE_STEP = 16, 3
PATCH, CELLS = 32, 4
ORIENTATIONS = (8, 8, 4)
"""At each scale of GIST. With three colours and 16 cells, they make its 960 dimensions."""


def paths(tree: Path, *suffixes: str) -> list[Path]:
    found = (path for path in tree.rglob("*") if not path.is_symlink())
    return sorted(path for path in found if path.suffix.lower() in suffixes)


def read(path: Path, colour: bool = False) -> Array:
    import cv2

    picture = cv2.imread(str(path), cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE)
    if picture is None:
        raise InputError(f"{path} is not a readable picture")
    shrink = min(1.0, LONGEST_SIDE / max(picture.shape))
    small: Array = cv2.resize(picture, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    return small


def sift_descriptors(picture: Array) -> Array:
    import cv2

    extractor = cv2.SIFT.create(nfeatures=60_000, contrastThreshold=0.01)
    _, descriptors = extractor.detectAndCompute(picture, None)
    return np.asarray([] if descriptors is None else descriptors, np.uint8).reshape(-1, 128)


def dense_sift_descriptors(picture: Array) -> Array:
    """Those of a grid of windows. Flat ones, as of sky, are left out."""
    import cv2

    values, window = picture.astype(np.float32), (DENSE_WINDOW, DENSE_WINDOW)
    variance = cv2.blur(values**2, window) - cv2.blur(values, window) ** 2
    places = DENSE_STEP * np.argwhere(variance[::DENSE_STEP, ::DENSE_STEP] >= 9)
    # A descriptor spans six times the size of its point.
    points = [cv2.KeyPoint(x, y, DENSE_WINDOW / 6, 0) for y, x in places.tolist()]
    _, descriptors = cv2.SIFT.create().compute(picture, points)
    return np.asarray([] if descriptors is None else descriptors, np.uint8).reshape(-1, 128)


def patches(picture: Array, count: int, random: np.random.Generator) -> Iterator[Array]:
    """Up to `count` squares of the picture, shrunk to one size. Flat ones, as of sky, are left out."""
    import cv2

    height, width = picture.shape[:2]
    for _ in range(count):
        side = min(round(PATCH * 2 ** random.uniform(0, 3)), height, width)
        top, left = random.integers([height - side + 1, width - side + 1])
        square = picture[top : top + side, left : left + side]
        patch = cv2.resize(square, (PATCH, PATCH), interpolation=cv2.INTER_AREA)
        if patch.std(axis=(0, 1)).mean() >= 8:
            yield patch


def gabor_filters() -> Array:
    """Each filter's gain at each frequency of a patch."""
    down, right = np.meshgrid(*2 * [np.fft.fftfreq(PATCH)], indexing="ij")
    radius, angle, filters = np.hypot(down, right), np.arctan2(down, right), []
    for scale, count in enumerate(ORIENTATIONS):
        band = np.exp(-3.5 * (radius / (0.3 / 1.85**scale) - 1) ** 2)
        for direction in np.pi * np.arange(count) / count:
            off = np.angle(np.exp(1j * (angle - direction)))
            filters.append(band * np.exp(-np.pi * count**2 / 32 * off**2))
    return np.array(filters, np.float32)


def gist_descriptors(squares: Array) -> Array:
    """For each colour, filter and cell of each patch, the mean strength of the response."""

    def blurred(values: Array) -> Array:
        down, right = np.meshgrid(*2 * [np.fft.fftfreq(PATCH, 1 / PATCH)], indexing="ij")
        gain = np.exp2(-(down**2 + right**2) / 16).astype(np.float32)
        return np.fft.ifft2(np.fft.fft2(values) * gain).real

    # Lighting and contrast are evened out first.
    light = np.log1p(np.moveaxis(squares, -1, 1).astype(np.float32))
    detail = light - blurred(light)
    detail /= 0.2 + np.sqrt(np.abs(blurred(detail.mean(axis=1, keepdims=True) ** 2)))
    responses = np.abs(np.fft.ifft2(np.fft.fft2(detail)[:, :, None] * gabor_filters()))
    cells = responses.reshape(len(squares), -1, CELLS, PATCH // CELLS, CELLS, PATCH // CELLS)
    means: Array = cells.mean(axis=(3, 5)).reshape(len(squares), -1)
    return means
