"""The one place where users' files are size-checked and decoded."""

import codecs
import logging
import stat
import unicodedata
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from beamsight.errors import InputError

MEGABYTE = 1_000_000
_BLOCK = 1 << 20

# UTF-32 first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit_bytes: int) -> int:
    """Return a regular file's size, refusing one that is missing, empty or past the limit."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'a device or pipe'}, expected a file")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty")
    if status.st_size > limit_bytes:
        raise InputError(
            f"{path}: {status.st_size / MEGABYTE:,.1f} MB is past the limit of "
            f"{limit_bytes / MEGABYTE:,g} MB for this kind of file"
        )
    return status.st_size


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    check_file(path, limit_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def read_text(path: Path, limit_bytes: int) -> str:
    """Read UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252, with any line ends as `\\n`."""
    return "".join(_blocks(path, limit_bytes))


def read_lines(path: Path, limit_bytes: int) -> Iterator[str]:
    """The same text split at its line ends, without holding all of it."""
    return chain.from_iterable(_split_blocks(_blocks(path, limit_bytes)))


def _split_blocks(blocks: Iterator[str]) -> Iterator[list[str]]:
    rest = ""
    for block in blocks:
        *lines, rest = (rest + block).split("\n")
        yield lines
    yield [rest]


def _blocks(path: Path, limit_bytes: int) -> Iterator[str]:
    """Whole lines, but for the last."""
    check_file(path, limit_bytes)
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw, path)
        with path.open(encoding=encoding, errors="replace" if encoding == "cp1252" else "strict") as file:
            while block := file.read(_BLOCK) + file.readline():
                # Ctrl-Z ends DOS files, and a logger that loses power leaves trailing NULs.
                yield block.replace("\ufeff", "").rstrip("\x1a\x00")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not readable as text ({error.reason}); save it as UTF-8") from error


def _encoding(file: BinaryIO, path: Path) -> str:
    block = file.read(_BLOCK) + file.readline()
    for mark, encoding in _BYTE_ORDER_MARKS:
        if block.startswith(mark):
            return encoding
    head = block[:400]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    lines = 1
    while block:
        try:
            block.decode("utf-8")
        except UnicodeDecodeError as error:
            # Nothing in a file tells one code page from another, so show what the guess makes of it.
            logging.getLogger(__name__).warning(
                "Notice: %s: is not UTF-8, so it is read as Windows-1252, and line %d has %r; "
                "if that is wrong, save it as UTF-8",
                path,
                lines + block.count(b"\n", 0, error.start),
                block[max(error.start - 12, 0) : error.start + 12].decode("cp1252", errors="replace"),
            )
            return "cp1252"
        lines += block.count(b"\n")
        block = file.read(_BLOCK) + file.readline()
    return "utf-8"


def plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs as their ASCII forms."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
