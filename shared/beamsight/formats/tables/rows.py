"""Finding a text's separator and splitting it into rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from beamsight.errors import InputError
from beamsight.formats.tables.numbers import split_number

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


def split_rows(lines: list[str], separator: str, path: Path) -> list[Row]:
    """Every row that holds something, without comments and without empty cells at its end."""
    rows = []
    for line, cells in _split_spaced(lines) if separator == SPACES else _split_csv(lines, separator, path):
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{path}, line {line}: has more than the limit of {MAX_COLUMNS:,} columns")
        stripped = [cell.strip().strip("\x00") for cell in cells]
        if any(stripped) and not (line == 1 and _SEPARATOR_LINE.fullmatch(lines[0].strip(" "))):
            rows.append(Row(line, stripped))
    return rows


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


def _split_spaced(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, 1):
        if not is_comment(line):
            yield number, split_line(line, SPACES)


def _split_csv(lines: list[str], separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    inside_row = False

    def feed() -> Iterator[str]:
        nonlocal inside_row
        for line in lines:
            skipped = not inside_row and is_comment(line)
            inside_row = True
            yield "\n" if skipped else line + "\n"
        if inside_row:
            raise csv.Error("a quote is never closed")

    start = 1
    try:
        reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            inside_row = False
            yield start, cells
            start = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path}, line {start}: can't be split into cells ({error}); look for a stray quote mark"
        ) from error
