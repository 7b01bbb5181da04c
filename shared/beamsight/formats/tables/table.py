"""A table's columns, and their cells as numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.formats.tables.numbers import (
    bare_floats,
    decimal_marks,
    is_missing,
    reads_either_way,
    split_number,
    to_float,
)
from beamsight.formats.tables.units import METRES_PER_UNIT, known_unit, name_key, unit_name


class AmbiguityError(InputError):
    """The file can be read in several ways. A command may ask which of `choices` is meant."""

    def __init__(self, message: str, subject: str, choices: Sequence[str]) -> None:
        super().__init__(message)
        self.subject = subject
        self.choices = tuple(choices)


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    key: str
    unit: str | None
    cells: Sequence[str]
    lines: Sequence[int]
    separator: str = ","
    table_decimal_mark: str | None = None
    """What the rest of the table proves, for cells such as `1,234` that prove nothing themselves."""

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}, column {self.name[:60]!r}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    def numbers(self, missing_ok: bool = False) -> Floats:
        """The values as written. A missing one is NaN where that is allowed."""
        values, units = self._parse(missing_ok)
        stated = self.unit if known_unit(self.unit or "") else next(iter(units.values()), None)
        for row, unit in units.items():
            if unit != stated or not known_unit(unit):
                raise self.error(row, f"{self.cells[row][:40]!r} has an unexpected unit; write only numbers")
        return values

    def lengths_m(self, default_unit: str | None = "m", missing_ok: bool = False) -> Floats:
        return self.converted(METRES_PER_UNIT, default_unit, missing_ok)

    def converted(
        self, factors: Mapping[str, float], default_unit: str | None, missing_ok: bool = False
    ) -> Floats:
        """The values times their unit's factor. A cell's own unit comes before the column's."""
        values, units = self._parse(missing_ok)
        scale = np.ones(len(values))
        bare = ~np.isnan(values)
        for row, unit in units.items():
            if unit not in factors:
                raise self.error(row, f"the unit of {self.cells[row][:40]!r} is none of {', '.join(factors)}")
            scale[row], bare[row] = factors[unit], False
        if bare.any():
            scale[bare] = factors[self._unit_of(int(bare.argmax()), factors, default_unit)]
        with np.errstate(over="ignore"):
            return values * scale

    def _unit_of(self, row: int, factors: Mapping[str, float], default_unit: str | None) -> str:
        unit = self.unit or default_unit
        if unit is not None and unit in factors:
            return unit
        cause = f"the unit {unit!r} is unknown" if unit else f"{self.cells[row][:40]!r} has no unit"
        raise AmbiguityError(
            f"{self.place(row)}: {cause}; put one of {', '.join(factors)} in the header, "
            f"as in '{self.key}_{next(iter(factors))}'",
            "unit",
            list(factors),
        )

    def _parse(self, missing_ok: bool) -> tuple[Floats, dict[int, str]]:
        for mark in ".,":
            bare = bare_floats(self.cells, mark)
            if bare is not None and (missing_ok or not np.isnan(bare).any()):
                return bare, {}
        # Loggers repeat their values, so each distinct cell is read once.
        parts = {cell: self._split(cell, missing_ok) for cell in dict.fromkeys(self.cells)}
        numbers = {cell: part[0] for cell, part in parts.items() if part}
        mark = self._decimal_mark(numbers)
        values = {cell: self._value(cell, number, mark) for cell, number in numbers.items()}
        units = {cell: unit for cell, part in parts.items() if part and (unit := unit_name(part[1]))}
        return (
            np.array([values.get(cell, math.nan) for cell in self.cells], dtype=np.float64),
            {row: units[cell] for row, cell in enumerate(self.cells) if cell in units},
        )

    def _split(self, cell: str, missing_ok: bool) -> tuple[str, str] | None:
        if part := split_number(cell):
            return part
        if missing_ok and is_missing(cell):
            return None
        found = repr(cell[:40]) if cell else "an empty cell"
        fix = "correct it, or leave the cell empty" if missing_ok else "correct it, or delete the row"
        raise self.error(self.cells.index(cell), f"expected a number, got {found}; {fix}")

    def _value(self, cell: str, number: str, mark: str) -> float:
        value = to_float(number, mark)
        if value is None or not math.isfinite(value):
            raise self.error(
                self.cells.index(cell),
                f"{cell[:40]!r} is not a number with '{mark}' as its decimal mark; "
                "write the whole column in one way",
            )
        return value

    def _decimal_mark(self, numbers: Mapping[str, str]) -> str:
        proven = decimal_marks(numbers.values())
        ambiguous = [cell for cell, number in numbers.items() if reads_either_way(number)]
        if len(proven) == 1:
            return proven.pop()
        if proven or not ambiguous:
            return "."
        if self.table_decimal_mark:
            return self.table_decimal_mark
        # Spreadsheets that write 1.234 for 1234 separate by semicolons or tabs, and write 850 bare.
        has_bare = any(number.isdigit() for number in numbers.values())
        point_is_safe = self.separator != ";" and not (self.separator == "\t" and has_bare)
        if point_is_safe and not any("," in numbers[cell] for cell in ambiguous):
            return "."
        whole, fraction = numbers[ambiguous[0]].replace(",", ".").split(".")
        raise self.error(
            self.cells.index(ambiguous[0]),
            f"{ambiguous[0]!r} may mean {whole}{fraction} or {whole}.{fraction}; save the file with "
            "commas between columns, decimal points and no thousands separators",
        )


@dataclass(frozen=True)
class Table:
    path: Path
    columns: tuple[Column, ...]
    lines: Sequence[int]
    has_header: bool
    preamble: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    ends_mid_row: bool = False
    """The last row is short and has no line end, as when a file is copied while it is being written."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *aliases: str) -> Column | None:
        """The column under the first alias that matches, with or without a unit in its name."""
        for key in map(name_key, aliases):
            matches = [column for column in self.columns if name_key(column.name) == key]
            matches = matches or [column for column in self.columns if column.key == key]
            if len(matches) > 1:
                raise InputError(
                    f"{self.path}: both {matches[0].name!r} and {matches[1].name!r} could be the "
                    f"'{key}' column; rename or delete one"
                )
            if matches:
                return matches[0]
        return None

    def require(self, *aliases: str) -> Column:
        if column := self.find(*aliases):
            return column
        raise InputError(f"{self.path}: expected a column named '{aliases[0]}'; {self.describe_columns()}")

    def describe_columns(self) -> str:
        if not self.has_header:
            return "the file has no row of column names"
        names = ", ".join(repr(column.name[:40]) for column in self.columns[:30])
        return f"the file has {names}{', …' if len(self.columns) > 30 else ''}"
