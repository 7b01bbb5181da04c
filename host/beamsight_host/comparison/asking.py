"""Settling what a file leaves open: by asking a person, or by naming the option for a script."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from beamsight.errors import InputError
from beamsight.formats.tables.table import AmbiguityError
from beamsight_host.comparison.reading import read_series
from beamsight_host.comparison.series import Hints, Series

Ask = Callable[[AmbiguityError], str]

_HINT_AND_OPTION = {
    "unit": ("length_unit", "--{side}-units"),
    "column": ("column", "--{side}-column"),
    "date_order": ("date_order", "--date-order"),
    "zone": ("zone", "--{side}-zone"),
    "box": ("box", "--{side}-id"),
}


def read_side(side: str, path: Path, hints: Hints, ask: Ask | None) -> Series:
    while True:
        try:
            return read_series(path, hints)
        except AmbiguityError as ambiguity:
            hint, option = _HINT_AND_OPTION[ambiguity.subject]
            if ask is None or not ambiguity.choices or getattr(hints, hint) is not None:
                raise InputError(f"{ambiguity}; say which with {option.format(side=side)}") from ambiguity
            answer: dict[str, Any] = {hint: ask(ambiguity)}
            hints = replace(hints, **answer)
