"""Numbers with either decimal mark, thousands separators and a unit beside them."""

import re
from collections.abc import Iterable

import numpy as np

from beamsight.arrays import Floats
from beamsight.formats.tables.packed import batches
from beamsight.formats.text import plain

_MISSING = re.compile(
    r"[-/*?.–—]*|n/?a|n\.a\.|[+-]?nan|[+-]?inf(inity)?|null|none|nil|missing|#n/a|#[a-z/0]+[!?]|#+", re.I
)
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*))"
    r"(?P<exponent>[eEdD][+-]?\d+)? ?(?P<unit>(?:[^\W\d]|[°%/])[^\d\s]*)?"
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BARE = {mark: re.compile(rf"[0-9eE+{mark}-]*") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    """Empty, or a mark that stands for no value: `n/a`, `NAN`, `/////`, `#DIV/0!` and the like."""
    return _MISSING.fullmatch(cell) is not None


def split_number(cell: str) -> tuple[str, str] | None:
    """A cell's number, still as text, and the unit typed beside it; None where it holds no number."""
    match = _NUMBER.fullmatch(plain(cell))
    if not match:
        return None
    exponent = f"e{match['exponent'][1:]}" if match["exponent"] else ""
    return re.sub("[ '’]", "", match["digits"]) + exponent, match["unit"] or ""


def reads_either_way(number: str) -> bool:
    """True for `1,234` and `1.234`, whose mark may be a decimal or a thousands one."""
    return _EITHER_WAY.fullmatch(number) is not None


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove."""
    return {
        mark
        for number in numbers
        if ("." in number or "," in number) and not reads_either_way(number)
        for mark in ".,"
        if to_float(number, mark) is not None
    }


def to_float(number: str, decimal_mark: str) -> float | None:
    """The value under one decimal mark, or None where the text can't be read that way."""
    thousands_mark = _OTHER_MARK[decimal_mark]
    if thousands_mark in number and not _GROUPED[decimal_mark].fullmatch(number):
        return None
    try:
        return float(number.replace(thousands_mark, "").replace(",", "."))
    except ValueError:
        return None


def whole_digits(cell: str) -> str:
    """A whole number that a spreadsheet or pandas saved as `7.0` or `7E+00`, as its digits. Else the cell."""
    if (cell.isascii() and cell.isdigit()) or not (part := split_number(cell)) or part[1]:
        return cell
    value = to_float(part[0], ".") or to_float(part[0], ",") or 0.0
    return f"{value:.0f}" if value.is_integer() and (value or not part[0].strip("0.,e+-")) else cell


def bare_floats(cells: Iterable[str], decimal_mark: str) -> Floats | None:
    """The quick way, for nothing but bare numbers that prove this mark, and missing values. Else None."""
    parts, is_marked, is_proven = [np.empty(0)], False, False
    bare = _BARE[decimal_mark].fullmatch
    for batch in batches(cells):
        if not bare(joined := "".join(batch)) or "-" in batch:
            batch = ["" if is_missing(cell) else cell for cell in batch]
            if not bare(joined := "".join(batch)):
                return None
        if not is_proven and decimal_mark in joined:
            is_marked = True
            is_proven = any(decimal_mark in cell and not reads_either_way(cell) for cell in batch)
        if "," in joined or "" in batch:
            batch = [cell.replace(",", ".") or "nan" for cell in batch]
        try:
            parts.append(np.array(list(map(float, batch))))
        except ValueError:
            return None
    values = np.concatenate(parts)
    return values if is_proven == is_marked and not np.isinf(values).any() else None
