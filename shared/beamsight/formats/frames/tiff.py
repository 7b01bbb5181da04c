"""TIFF 6.0 and BigTIFF. We read the directories, for metadata and truncation; OpenCV decodes."""

import operator
import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamsight.formats.frames import imagej
from beamsight.formats.frames.keywords import DESCRIPTION_LIMIT_BYTES, described_keywords, from_keywords
from beamsight.formats.frames.opencv import decode_image
from beamsight.formats.frames.page import (
    PAGE_LIMIT,
    Metadata,
    Page,
    UnreadableFrameError,
    check_size,
    colour_error,
    lossy_error,
    read_raw,
)

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_SUBFILE, _WIDTH, _HEIGHT, _COMPRESSION, _PHOTOMETRIC, _DESCRIPTION = 254, 256, 257, 259, 262, 270
_STRIPS, _SAMPLES, _STRIP_BYTES, _DATE, _TILES, _TILE_BYTES = 273, 277, 279, 306, 324, 325
_BITS, _FILL_ORDER, _ORIENTATION, _SAMPLE_FORMAT = 258, 266, 274, 339
_EXPOSURE_S, _EXIF, _TAKEN, _TAKEN_ZONE, _TAKEN_DECIMALS = 33434, 34665, 36867, 36881, 37521
_JPEG_COMPRESSIONS = (6, 7, 34892)
_ASCII, _RATIONAL = 2, 5
_VALUE_CODES = {1: "B", _ASCII: "s", 3: "H", 4: "I", _RATIONAL: "I", 13: "I", 16: "Q", 18: "Q"}
_ENTRY_LIMIT = 4096
_MAPPED_FROM_BYTES = 8_000_000
"""A larger file is mapped, so that only the wanted page of it is read."""

_PLACE_TAGS = frozenset((_STRIPS, _STRIP_BYTES, _TILES, _TILE_BYTES))
"""Kept packed, as a layout and its bytes: they are long, and a camera repeats them in every file."""

_Tags = dict[int, tuple[Any, ...]]


class _Extent(NamedTuple):
    start: int
    end: int
    in_one_run: bool


def tiff_pages(path: Path) -> Iterator[Page]:
    with path.open("rb") as file:
        directories = _Directories(path, file)
        offset, number, interval_s = directories.first, 0, None
        seen: set[int] = set()
        while offset:
            if offset in seen or len(seen) >= PAGE_LIMIT:
                raise UnreadableFrameError(f"{path}: its pages run in a loop, or past {PAGE_LIMIT:,}")
            seen.add(offset)
            tags, following = directories.read(offset)
            if not _first(tags, _SUBFILE) & 1:  # a thumbnail
                _check(path, tags, directories.size)
                exif = directories.read(_first(tags, _EXIF))[0] if _EXIF in tags else {}
                plain = _plain_reader(path, tags, directories.order)
                decode = plain or partial(_decode, path, directories.header_for(offset), directories.size)
                interval_s = interval_s or imagej.page_interval_s(_text(tags, _DESCRIPTION))
                metadata = _metadata(tags | exif, directories.order)
                if interval_s and imagej.MICRO_MANAGER_TAG not in tags:
                    metadata = replace(metadata, offset_s=number * interval_s)
                yield Page(path, number, metadata, decode, offset / directories.size)
                number += 1
                if plain and number == 1 and not following:
                    yield from _unlisted_pages(path, tags, directories, interval_s)
            offset = following


class _Directories:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self.size = os.fstat(file.fileno()).st_size
        head = self._bytes(0, 8)
        self.order = "<" if head[:2] == b"II" else ">"
        big = b"+" in head[2:4]
        self._prefix = head if big else head[:4]
        self._pointer = struct.Struct(self.order + ("Q" if big else "I"))
        self._count = struct.Struct(self.order + ("Q" if big else "H"))
        self._entry = struct.Struct(self.order + ("HHQ8s" if big else "HHI4s"))
        self.first: int = self._pointer.unpack(self._bytes(len(self._prefix), self._pointer.size))[0]

    def header_for(self, offset: int) -> bytes:
        """A file header that makes this directory the first, so that a decoder needn't walk to it."""
        return self._prefix + self._pointer.pack(offset)

    def read(self, offset: int) -> tuple[_Tags, int]:
        """A directory's tags, and the next directory's offset."""
        (entries,) = self._count.unpack(self._bytes(offset, self._count.size))
        if entries > _ENTRY_LIMIT:
            raise UnreadableFrameError(f"{self._path}: its TIFF directory is damaged")
        length = entries * self._entry.size
        table = self._bytes(offset + self._count.size, length + self._pointer.size)
        tags = {
            tag: self._values(tag, kind, count, inline)
            for tag, kind, count, inline in self._entry.iter_unpack(table[:length])
            if kind in _VALUE_CODES and 0 < count <= DESCRIPTION_LIMIT_BYTES
        }
        return tags, self._pointer.unpack(table[length:])[0]

    def _values(self, tag: int, kind: int, count: int, inline: bytes) -> tuple[Any, ...]:
        layout = f"{self.order}{count * (2 if kind == _RATIONAL else 1)}{_VALUE_CODES[kind]}"
        size = struct.calcsize(layout)
        stored = inline if size <= len(inline) else self._bytes(self._pointer.unpack(inline)[0], size)
        return (layout, stored) if tag in _PLACE_TAGS else struct.unpack_from(layout, stored)

    def _bytes(self, offset: int, length: int) -> bytes:
        if offset + length <= self.size:
            self._file.seek(offset)
            if len(content := self._file.read(length)) == length:
                return content
        raise UnreadableFrameError(f"{self._path}: is truncated")


def _numbers(tags: _Tags, tag: int) -> tuple[int, ...]:
    return _only_numbers(tags.get(tag, ()))


def _only_numbers(values: tuple[Any, ...]) -> tuple[int, ...]:
    return values if values and isinstance(values[0], int) else ()


def _first(tags: _Tags, tag: int) -> int:
    return (_numbers(tags, tag) or (0,))[0]


def _text(tags: _Tags, tag: int) -> str:
    value = tags.get(tag, (b"",))[0]
    return value.decode("latin-1").strip("\0 ") if isinstance(value, bytes) else ""


def _check(path: Path, tags: _Tags, size: int) -> None:
    check_size(path, _first(tags, _HEIGHT), _first(tags, _WIDTH))
    if _first(tags, _COMPRESSION) in _JPEG_COMPRESSIONS:
        raise lossy_error(path, "a JPEG inside a TIFF")
    if _first(tags, _SAMPLES) > 1 or _first(tags, _PHOTOMETRIC) > 1:
        raise colour_error(path)
    if max(_strips(tags).end, _extent(tags.get(_TILES), tags.get(_TILE_BYTES)).end) > size:
        raise UnreadableFrameError(f"{path}: is truncated")


def _strips(tags: _Tags) -> _Extent:
    return _extent(tags.get(_STRIPS), tags.get(_STRIP_BYTES))


@lru_cache(maxsize=2)
def _extent(*starts_and_lengths: tuple[str, bytes] | None) -> _Extent:
    starts, lengths = (_only_numbers(struct.unpack_from(*one) if one else ()) for one in starts_and_lengths)
    ends = tuple(map(operator.add, starts, lengths))
    in_one_run = 0 < len(starts) == len(lengths) and ends[:-1] == starts[1:]
    return _Extent(min(starts, default=0), max(ends, default=0), in_one_run)


def _metadata(tags: _Tags, order: str) -> Metadata:
    if tags.keys().isdisjoint((_DESCRIPTION, _DATE, _TAKEN, _EXPOSURE_S, imagej.MICRO_MANAGER_TAG)):
        return Metadata()
    taken = f"{_text(tags, _TAKEN)}.{_text(tags, _TAKEN_DECIMALS) or 0}{_text(tags, _TAKEN_ZONE)}"
    keywords: dict[str, object] = {"datetime": _text(tags, _DATE), "datetimeoriginal": taken}
    if len(ratio := _numbers(tags, _EXPOSURE_S)) == 2 and ratio[1]:
        keywords["exptime"] = ratio[0] / ratio[1]
    keywords |= described_keywords(_text(tags, _DESCRIPTION))
    if page_json := _text(tags, imagej.MICRO_MANAGER_TAG):
        return from_keywords(keywords | described_keywords(page_json))
    extras = bytes(value & 0xFF for value in _numbers(tags, imagej.EXTRAS_TAG))
    info = imagej.info_text(_numbers(tags, imagej.SIZES_TAG), extras, order)
    # Other programs' Info is free text, where `time` may mean anything.
    return from_keywords(keywords | (described_keywords(info) if info.startswith("{") else {}))


def _plain_reader(path: Path, tags: _Tags, order: str, later: int = 0) -> Callable[[], NDArray[Any]] | None:
    """Uncompressed counts in one run of bytes, as most cameras save them, need no decoder."""
    (start, end, in_one_run), bits = _strips(tags), _first(tags, _BITS)
    shape = _first(tags, _HEIGHT), _first(tags, _WIDTH)
    defaults = (_COMPRESSION, _PHOTOMETRIC, _FILL_ORDER, _ORIENTATION, _SAMPLE_FORMAT)
    if (
        bits in (8, 16)
        and all(tags.get(tag, (1,)) == (1,) for tag in defaults)
        and in_one_run
        and end - start == shape[0] * shape[1] * bits // 8
    ):
        return partial(read_raw, path, np.dtype(f"{order}u{bits // 8}"), shape, start + later * (end - start))
    return None


def _unlisted_pages(
    path: Path, tags: _Tags, directories: _Directories, interval_s: float | None
) -> Iterator[Page]:
    frames = min(imagej.stated_frames(_text(tags, _DESCRIPTION)), PAGE_LIMIT)
    shared = replace(_metadata(tags, directories.order), stamp=None) if frames > 1 else Metadata()
    first = _strips(tags)
    for number in range(1, frames):
        end = first.end + number * (first.end - first.start)
        if end > directories.size or not (decode := _plain_reader(path, tags, directories.order, number)):
            raise UnreadableFrameError(f"{path}: is truncated")
        yield Page(
            path,
            number,
            replace(shared, offset_s=interval_s and number * interval_s),
            decode,
            number / frames,
        )


def _decode(path: Path, header: bytes, size: int) -> NDArray[Any]:
    content = np.memmap(path, np.uint8, "c") if size > _MAPPED_FROM_BYTES else np.fromfile(path, np.uint8)
    content[: len(header)] = np.frombuffer(header, np.uint8)
    return decode_image(path, content)
