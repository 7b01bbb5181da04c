"""NumPy's .npy: one image, or a cube of shape (frames, rows, columns)."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsight.formats.frames.page import Metadata, Page, UnreadableFrameError, count_planes, read_raw

SIGNATURE = b"\x93NUMPY"


def npy_pages(path: Path) -> Iterator[Page]:
    try:
        with path.open("rb") as file:
            first_version = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
            )
            shape, column_major, dtype = read(file)
            start = file.tell()
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise UnreadableFrameError(f"{path}: its NPY header is damaged") from error
    if dtype.kind not in "uifb":
        raise UnreadableFrameError(f"{path}: holds values of type {dtype}, expected counts")
    shape = shape[:2] if shape[2:] == (1,) else shape  # one channel, as many camera libraries give it
    planes = count_planes(path, shape)
    plane_bytes = shape[-2] * shape[-1] * dtype.itemsize
    size = path.stat().st_size
    for number in range(planes):
        if start + (planes if column_major else number + 1) * plane_bytes > size:
            raise UnreadableFrameError(f"{path}: is truncated")
        if column_major:
            decode = partial(_column_major_plane, path, shape, number)
        else:
            decode = partial(read_raw, path, dtype, shape[-2:], start + number * plane_bytes)
        yield Page(path, number, Metadata(), decode, number / planes)


def _column_major_plane(path: Path, shape: tuple[int, ...], number: int) -> NDArray[Any]:
    stored = np.load(path, mmap_mode="r").reshape(shape, order="F")
    return np.array(stored[number] if stored.ndim == 3 else stored, order="C")
