"""Finding a ceilometer's messages in a log, whatever loggers and editors made of its control characters."""

import codecs
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

MAX_MESSAGE_BYTES = 20_000
STAMP_BYTES = 120
CHUNK_BYTES = 250_000


def _control(code: int, name: str, glyph: str) -> bytes:
    """A control character: itself, lost, replaced, or spelled as terminals and programs show it."""
    spellings = (
        *(chr(code), "\ufffd", "ï¿½", chr(0x2400 + code), glyph, rf"\^{chr(64 + code)}", r"[?.\x00\x1a]"),
        *(rf"[<\[{{(](?i:{name}|(?:0x)?0?{code})[>\]}})]", rf"(?:\\x|\\u00|\\0|#0)0{code}", f"_x000{code}_"),
    )
    return f"(?:{'|'.join(spellings)})?".encode()


_SOH, _STX, _ETX, _EOT = map(_control, (1, 2, 3, 4), ("SOH", "STX", "ETX", "EOT"), "☺☻♥♦")
_SPELLED_LINE_ENDS = (b"^M", b"<CR>", b"<LF>", b"[CR]", b"[LF]", "␍".encode(), "␊".encode())
_LINE_END = rb"[ \t]*(?:[\r\n]|" + b"|".join(map(re.escape, _SPELLED_LINE_ENDS)) + b")"
# Messages are found by their own first line, so that one with a damaged time is counted, not lost.
_FIRST_LINE = re.compile(rb"(C(?:L\w\d{5}|S\w\d{6}|T\w\d{4}))" + _STX + _LINE_END)
_WITH_STATUS = re.compile(_FIRST_LINE.pattern + b"(?:" + _LINE_END + rb")*[\d/][0WA] ")
# Some loggers run the next time stamp on after the checksum.
_CHECKSUM = re.compile(rb" *" + _ETX + rb"([0-9a-fA-F]{4})")
_END_OF_MESSAGE = re.compile(
    rb" *(?:(?!\w)" + _ETX + rb"(?<=\S)[0-9a-fA-F]{4}|[0-9a-fA-F]{4}(?![\w/.:-]))?" + _EOT
)
_START_OF_MESSAGE = re.compile(_SOH + rb"\s*$")


def holds_messages(head: bytes) -> bool:
    if encoding := _wide_encoding(head):
        head = head.decode(encoding, "replace").encode()
    return bool(_WITH_STATUS.search(head)) or b"-Ceilometer Logfile" in head[:100]


def messages(path: Path) -> Iterator[tuple[str, list[bytes]]]:
    """The line before each message, and its own lines, from a buffer that doesn't grow with the file."""
    chunks, log, searched = _chunks(path), b"", 0
    while True:
        more = next(chunks, b"")
        log += more
        # A message that starts later than this may not be whole yet.
        settled = max(len(log) - MAX_MESSAGE_BYTES, searched) if more else len(log)
        for first, after in pairwise([*_FIRST_LINE.finditer(log, searched), None]):
            if first is None or (start := first.start()) >= settled:
                break
            end = min(after.start() if after else len(log), start + MAX_MESSAGE_BYTES)
            yield (
                _stamp(log[max(start - STAMP_BYTES, 0) : start]),
                [first[1], *_lines(log[first.end() : end])],
            )
            searched = start + 2
        if not more:
            return
        dropped = max(settled - STAMP_BYTES, 0)
        log, searched = log[dropped:], max(settled, searched) - dropped


def checksum_in(line: bytes) -> bytes:
    return found[1] if (found := _CHECKSUM.match(line)) else line


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        if encoding := _wide_encoding(file.peek(4)):
            blocks = codecs.iterdecode(iter(lambda: file.read(CHUNK_BYTES), b""), encoding, "replace")
            yield from (text.encode() for text in blocks)
        else:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")


def _lines(text: bytes) -> list[bytes]:
    for spelled in _SPELLED_LINE_ENDS:
        if spelled[0] in text:
            text = text.replace(spelled, b"\n")
    return [line for line in map(bytes.rstrip, text.splitlines()) if line]


def _stamp(before: bytes) -> str:
    """The last line that holds more than a control character, without the end of the message before."""
    for line in reversed(_lines(before)):
        if line.endswith(b"\x01"):
            line = line[:-1]
        elif start := _START_OF_MESSAGE.search(line, max(len(line) - 8, 0)):
            line = line[: start.start()]
        if line.strip():
            end = _END_OF_MESSAGE.match(line)
            return line[end.end() if end else 0 :].decode(errors="replace")
    return ""
