"""Finding a text's separator and splitting it into rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from beamsight.errors import InputError
from beamsight.formats.tables.numbers import split_number
from beamsight.formats.tables.packed import batches, strip_cells

SPACES = " "
SAMPLE_ROWS = 200
MAX_COLUMNS = 20_000  # Above a spreadsheet's 16,384.

_COMMENT = re.compile(r"""\s*"?(#(?![A-Z/0]+[!?]|N/A|\s*[,;\t])|%|//(?!/)|```)""")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)
# A quoted text, or a word with any bracketed unit that follows it.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[][^()\[\]]*[)\]])?)')


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def find_separator(lines: list[str]) -> str:
    """The separator that a `sep=` line names, else the first that splits most rows alike."""
    if declared := _SEPARATOR_LINE.fullmatch(lines[0].strip(" ")):
        return declared[1]
    content = [line for line in lines[: 5 * SAMPLE_ROWS] if line.strip() and not is_comment(line)]
    with_digits = [line for line in content if re.search(r"\d", line)][-SAMPLE_ROWS:] or content
    # Titles stand at the top, so the later half speaks for the data.
    sample = with_digits[len(with_digits) // 2 :] if len(with_digits) > 3 else content[-3:]
    for separator in ("\t", ";", ",", "|"):
        widths = [len(_split_leniently(line.strip(" "), separator)) for line in sample]
        if 2 * sum(width > 1 for width in widths) > len(widths):
            return SPACES if _is_spaced(sample, separator) else separator
    return SPACES


def split_rows(lines: Iterable[str], separator: str, path: Path) -> Iterator[Row]:
    """Every row but comments. The cells are not stripped yet."""
    return chain.from_iterable(_row_batches(iter(lines), separator, path))


def _row_batches(lines: Iterator[str], separator: str, path: Path) -> Iterator[list[Row]]:
    first = 1
    for batch in batches(lines):
        if split := _split_one_a_line(batch, separator):
            rows, count = list(map(Row._make, enumerate(split, first))), len(batch)
        else:
            rows, count = _split_csv(batch, lines, first, separator, path)
        first += count
        if wide := next((row for row in rows if len(row.cells) > MAX_COLUMNS), None):
            raise InputError(f"{path}, line {wide.line}: has more than the limit of {MAX_COLUMNS:,} columns")
        yield [row for row in rows if row.cells]


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Those that hold something, stripped."""
    return (Row(row.line, cells) for row in rows if any(cells := strip_cells(row.cells)))


def names_separator(line: str) -> bool:
    return _SEPARATOR_LINE.fullmatch(line.strip(" ")) is not None


def filled_width(cells: list[str]) -> int:
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def commonest(widths: Iterable[int]) -> int:
    return max(Counter(widths).items(), key=lambda item: (item[1], item[0]))[0]


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    return [cell.strip() for cell in _split_leniently(line, separator)]


def _split_leniently(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        return line.split(separator)


def _is_spaced(sample: list[str], separator: str) -> bool:
    """True for `7,5 2,65`, and for numbers lined up with a mixture of tabs and spaces."""
    last = [line for line in sample[-3:] if re.search(r"\d", line)]
    return bool(last) and all(
        _all_numbers(line.split()) and not _all_numbers(split_line(line, separator)) for line in last
    )


def _all_numbers(cells: list[str]) -> bool:
    parts = [split_number(cell) for cell in cells if cell]
    return len(parts) > 1 and all(part and not part[1] and part[0][-1] != "," for part in parts)


def _split_one_a_line(lines: list[str], separator: str) -> list[list[str]] | None:
    """None where a quoted cell may run over a line's end, or a comment may hold a quote."""
    text = " ".join(lines)
    has_comments = any(mark in text for mark in "#%/`") and any(map(_COMMENT.match, lines))
    if separator == SPACES:
        return [[] if has_comments and is_comment(line) else split_line(line, SPACES) for line in lines]
    if has_comments:
        return None
    if '"' not in text:
        return [line.split(separator) for line in lines]
    try:
        split = list(csv.reader([*lines, ""], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return None
    return split[:-1] if len(split) > len(lines) else None


def _split_csv(
    batch: list[str], later: Iterator[str], first: int, separator: str, path: Path
) -> tuple[list[Row], int]:
    """The batch's rows, and the lines that they took: the last row may run on into `later`."""
    inside_row, rows, taken = False, [], 0

    def feed() -> Iterator[str]:
        nonlocal inside_row
        for line in chain(batch, later):
            skipped = not inside_row and is_comment(line)
            inside_row = True
            yield "\n" if skipped else line + "\n"
        raise csv.Error("a quote is never closed")

    try:
        reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
        while taken < len(batch):
            rows.append(Row(first + taken, next(reader)))
            inside_row, taken = False, reader.line_num
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path}, line {first + taken}: can't be split into cells ({error}); look for a stray quote mark"
        ) from error
    return rows, taken
