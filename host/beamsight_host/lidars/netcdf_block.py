"""A few profiles of a netCDF file at a time, with errors that name what the file lacks."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import netCDF4
import numpy as np

from beamsight.arrays import Floats, floats
from beamsight.errors import InputError
from beamsight.formats.tables.units import METRES_PER_UNIT, unit_name
from beamsight.retrieval.preprocess.raw import MAX_GATES, MIN_GATES

MAX_PROFILES = 1_000_000
"""A compressed file can hold far more than its size suggests. A day of 2 s profiles is 43,200."""
BLOCK_PROFILES = 64


@dataclass(frozen=True)
class Block:
    path: Path
    file: netCDF4.Dataset
    dimension: str
    rows: range

    @classmethod
    def all_of(cls, path: Path, file: netCDF4.Dataset, signal: str) -> Iterator[Self]:
        variable = file[signal]
        if variable.ndim != 2 or variable.dimensions[0].startswith("range"):
            raise InputError(f"{path}: expected {signal} over time and range, got {variable.dimensions}")
        profiles, gates = variable.shape
        for size, limit, what in ((profiles, MAX_PROFILES, "profiles"), (gates, MAX_GATES, "gates")):
            if size > limit:
                raise InputError(f"{path}: {size:,} {what} are past the limit of {limit:,}")
        if gates < MIN_GATES:
            raise InputError(f"{path}: a profile needs {MIN_GATES} gates, got {gates}")
        for first in range(0, profiles, BLOCK_PROFILES):
            yield cls(path, file, variable.dimensions[0], range(first, min(first + BLOCK_PROFILES, profiles)))

    def __contains__(self, name: str) -> bool:
        return name in self.file.variables

    def __getitem__(self, name: str) -> Any:
        """A variable's values, which may be masked: these profiles' if it runs over time."""
        variable = self._variable(name)
        over_time = variable.dimensions[:1] == (self.dimension,)
        with warnings.catch_warnings():
            # A MiniMPL writes its valid ranges as text, which netCDF4 then rightly ignores.
            warnings.filterwarnings("ignore", "WARNING: valid_")
            return variable[self.rows.start : self.rows.stop] if over_time else variable[:]

    def units(self, name: str, default: str | None = None) -> str:
        if units := getattr(self._variable(name), "units", default):
            return str(units)
        raise InputError(f"{self.path}: its variable {name} has no attribute units")

    def metres_per_unit(self, name: str, default: str) -> float:
        if (unit := unit_name(self.units(name, default))) in METRES_PER_UNIT:
            return METRES_PER_UNIT[unit]
        raise InputError(f"{self.path}: its variable {name} is in {unit!r}, expected m or km")

    def each(self, name: str) -> Floats:
        """For each profile, a variable that may be single or given over time. NaN where it is absent."""
        return np.broadcast_to(floats(self[name] if name in self.file.variables else np.nan), len(self.rows))

    def _variable(self, name: str) -> Any:
        if name not in self:
            raise InputError(f"{self.path}: has no variable {name}")
        return self.file[name]
