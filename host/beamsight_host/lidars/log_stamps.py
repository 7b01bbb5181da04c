"""Finding the time in the line that a logger puts before a ceilometer's message."""

import re

from beamsight.formats.times.zones import ZONE_HOURS

_MONTH = r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# From the first digit or month to the last digit or letter: loggers put words and marks around it.
_TIME = re.compile(rf"(?:\d{{4}}(?=\d{{4}}-\d\d-))?((?:\d|{_MONTH}).*[\da-z])", re.I)
_TIME_LIKE = re.compile(r"\d:\d\d|\d{8}[t _-]\d{4}|^\d{9,14}([.,]\d+)?$|\d[-.]\d\d[t _]\d\d[-.]\d\d", re.I)
_C_STYLE = re.compile(rf"({_MONTH} +\d\d?) ([\d:.]{{8,}}(?: [a-z]{{3,4}})?) (\d{{4}})", re.I)
_DATE = r"(?P<date>(?<![\d.:/-])\d{1,4}(?P<mark>[-./])\d\d?(?P=mark)\d{1,4})"
_CLOCK = r"(?P<clock>(?<![\d:])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m\b)?)"
_OFFSET = r"(?P<offset>z\b| ?[+-]\d\d?(?::?\d\d)?(?![\d.:/-]))?"
_AMONG_WORDS = (
    re.compile(rf"{_DATE}(?:t|[ ,;_\t]+){_CLOCK}{_OFFSET}", re.I),
    re.compile(rf"{_CLOCK}{_OFFSET}[ ,;\t]+{_DATE}", re.I),
)
# Also what only looks like a zone, such as CST, so that it is refused and not passed over as a word.
_ZONE = re.compile(
    rf"\b(?:(?i:(?:utc|gmt) ?[+-] ?\d\d?(?::?\d\d)?|{'|'.join(ZONE_HOURS)})"
    r"|(?!DAT|OUT|TXT|[SG]ET)[A-Z]{2}T|(?:A[CEKW]|NZ|SA|WE)[SD]T|MSK|WIB|[A-Z][a-z]+/[A-Z][a-z]\w+)\b"
)


def time_in(stamp: str) -> str:
    """The part of a line that is meant as a time, if any. A log's heading has its own."""
    line = stamp.partition('",')[0]
    found = _TIME.search(line)
    if not found or not _TIME_LIKE.search(found[1]) or "file c" in stamp.lower():
        return ""
    if parts := _AMONG_WORDS[0].search(line.lstrip("-")) or _AMONG_WORDS[1].search(line):
        zone = parts["offset"] or "".join(f" {word}" for word in _ZONE.findall(line)[:1])
        return f"{parts['date']} {parts['clock']}{zone}"
    zone_before = "".join(f" {word}" for word in _ZONE.findall(line[: found.start(1)])[:1])
    text = _C_STYLE.sub(r"\1 \3 \2", found[1]) if found[1][0].isalpha() else found[1]
    return text + zone_before if ":" in text else text
