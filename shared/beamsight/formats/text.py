"""The one place where users' files are size-checked and decoded."""

import codecs
import logging
import stat
import unicodedata
from pathlib import Path

from beamsight.errors import InputError

MEGABYTE = 1_000_000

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
    content = read_bytes(path, limit_bytes)
    try:
        text = _decode(content, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not readable as text ({error.reason}); save it as UTF-8") from error
    # Ctrl-Z ends DOS files, and a logger that loses power leaves trailing NULs.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:400]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        # Nothing in a file tells one code page from another, so show what the guess makes of it.
        logging.getLogger(__name__).warning(
            "Notice: %s: is not UTF-8, so it is read as Windows-1252, and line %d has %r; "
            "if that is wrong, save it as UTF-8",
            path,
            content.count(b"\n", 0, error.start) + 1,
            content[max(error.start - 12, 0) : error.start + 12].decode("cp1252", errors="replace"),
        )
        return content.decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs as their ASCII forms."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
