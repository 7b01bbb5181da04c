"""Measurements in JSON: a results file, a list, or one on each line as a box prints them."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from beamsight.errors import InputError

Record = dict[str, Any]

_LIST_OPENS, _LIST_CLOSES = '"measurements": [', "]}"


def is_json(first_lines: Iterable[str]) -> bool:
    text = "".join(line[:200].strip() for line in first_lines)
    return "".join(text[:200].split()).startswith(('{"', "[{", "[]"))


def json_records(lines: Iterable[str], path: Path, header: Record) -> Iterator[Record]:
    """Streamed, where each has its own line. What else the file says is put into `header`."""
    try:
        for record in _records(filter(None, map(str.strip, lines)), header):
            if not isinstance(record, dict):
                raise InputError(f"{path}: expected a list of measurements, each with 'time' and 'mor_m'")
            yield record
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from error


def _records(lines: Iterator[str], header: Record) -> Iterator[Any]:
    head = list(islice(lines, 4))
    if head[2:3] == [_LIST_OPENS] and head[3:] and head[3].endswith(("}", "},")):
        header |= json.loads("".join(head[:3]) + _LIST_CLOSES)
        for line in chain(head[3:], lines):
            if line == _LIST_CLOSES:
                if next(lines, None):
                    raise ValueError("more follows the end of its measurements")
                return
            yield from_json(line.removesuffix(","), cache_strings="keys")
        raise ValueError("it is cut short")
    if len(head) > 1 and head[0].startswith("{") and head[0].endswith("}"):
        yield from (from_json(line, cache_strings="keys") for line in chain(head, lines))
        return
    whole = json.loads("\n".join(chain(head, lines)))
    if isinstance(whole, dict) and "measurements" in whole:
        header |= whole
        whole = header.pop("measurements")
    yield from whole if isinstance(whole, list) else [whole]
