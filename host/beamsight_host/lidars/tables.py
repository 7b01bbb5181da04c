"""The two tables that go with a lidar's files: a sounding and an overlap function."""

from pathlib import Path

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError
from beamsight.formats.tables.numbers import reads_either_way
from beamsight.formats.tables.reader import read_table
from beamsight.formats.tables.table import Column
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.particles.molecules import ZERO_CELSIUS_K, Sounding, standard_atmosphere
from beamsight.retrieval.preprocess.overlap import Overlap
from beamsight_host.lidars.source import Notes

LIMIT_BYTES = 10 * MEGABYTE
RANGE_NAMES = ("range", "distance", "r", "height", "altitude", "z")
HECTOPASCALS = {"hpa": 1.0, "mbar": 1.0, "mb": 1.0, "pa": 0.01, "kpa": 10.0}
AIR_C = (-130.0, 65.0)
"""From the summer mesopause to a desert noon. No air temperature in kelvin lies in between."""
PRESSURE_FACTOR = 2.0
"""Weather keeps the pressure within this factor of the standard atmosphere's."""
MAX_OVERLAP = 2.0
"""A misaligned lidar overshoots 1, but not by this much."""


def read_sounding(path: Path, notes: Notes | None = None) -> Sounding:
    """Height above sea level, pressure and temperature. Levels with a gap are left out and counted."""
    table = read_table(path, LIMIT_BYTES)
    heights = table.require("height", "altitude", "alt", "hght", "z")
    pressures = table.require("pressure", "pres", "p")
    temperatures = table.require("temperature", "temp", "t")
    height_m = heights.lengths_m(missing_ok=True)
    pressure_hpa = pressures.converted(HECTOPASCALS, "hpa", missing_ok=True)
    temperature_c = _celsius(temperatures)
    gaps = np.isnan(height_m + pressure_hpa + temperature_c)
    if (~gaps).sum() < 2:
        raise InputError(f"{path}: a sounding needs at least 2 complete levels, got {(~gaps).sum()}")
    if gaps.any() and notes:
        notes.skip(path, f"line {table.lines[int(gaps.argmax())]} has a gap", int(gaps.sum()))
    _refuse(heights, (height_m < -500) | (height_m > 1e5), "is not a height from -500 m to 100 km")
    _refuse(temperatures, (temperature_c < AIR_C[0]) | (temperature_c > AIR_C[1]), "is no air temperature")
    ratio = pressure_hpa / standard_atmosphere(height_m)[0]
    _refuse(
        pressures,
        (ratio < 1 / PRESSURE_FACTOR) | (ratio > PRESSURE_FACTOR),
        "is far from the usual pressure at that height; check the units, as in height_m and pressure_hpa",
    )
    _refuse_thousands(heights, height_m, np.flatnonzero(~gaps))
    # A sonde reports one height twice where it hovers.
    rows = np.flatnonzero(~gaps)[np.unique(height_m[~gaps], return_index=True)[1]]
    return Sounding(height_m[rows], pressure_hpa[rows], temperature_c[rows])


def read_overlap(path: Path) -> Overlap:
    """Range, and the fraction of the beam that is seen there. Without a header, the first two columns."""
    table = read_table(path, LIMIT_BYTES)
    if len(table.columns) < 2 or len(table) < 2:
        raise InputError(f"{path}: expected two columns, range_m and overlap, and at least two rows")
    ranges, fractions = table.columns[:2]
    if table.has_header:
        ranges, fractions = (
            table.require(*RANGE_NAMES),
            table.require("overlap", "overlap function", "factor"),
        )
    range_m, fraction = ranges.lengths_m(), fractions.converted({"1": 1.0, "%": 0.01, "percent": 0.01}, "1")
    _refuse(fractions, (fraction < 0) | (fraction > MAX_OVERLAP), "is not an overlap from 0 to 1")
    if range_m.max() < 20 and ranges.unit is None:
        raise InputError(f"{path}: the ranges end at {range_m.max():g} m; if they are km, head them range_km")
    rows = rising_order(ranges, range_m, np.arange(len(table)))
    return Overlap(range_m[rows], fraction[rows])


def rising_order(column: Column, values: Floats, rows: np.ndarray) -> np.ndarray:
    """The rows in order of their values, none of which may come twice."""
    _refuse_thousands(column, values, rows)
    rows = rows[np.argsort(values[rows], kind="stable")]
    repeated = np.zeros(values.size, dtype=np.bool_)
    repeated[rows[1:][np.diff(values[rows]) == 0]] = True
    _refuse(column, repeated, "comes twice; several profiles need a column of time or pointing")
    return rows


def _refuse_thousands(column: Column, values: Floats, rows: np.ndarray) -> None:
    """In 960, 990, 1.020 the mark stands for thousands, whatever it means in the other columns."""
    if _is_ordered(values[rows]):
        return
    marked = np.zeros(values.size, dtype=np.bool_)
    marked[rows] = [reads_either_way(column.cells[row]) for row in rows]
    if _is_ordered(np.where(marked, 1000 * values, values)[rows]):
        _refuse(column, marked, "is in order only as thousands; save the file with no thousands separators")


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _celsius(column: Column) -> Floats:
    values = column.converted({"c": 1.0, "k": 1.0, "f": 1.0}, "c", missing_ok=True)
    if column.unit == "f" or any(cell.casefold().endswith("f") for cell in column.cells):
        return (values - 32) / 1.8
    known = values[~np.isnan(values)]
    unstated_kelvin = column.unit is None and known.size > 0 and bool(np.median(known) > 2 * AIR_C[1])
    return values - ZERO_CELSIUS_K if column.unit == "k" or unstated_kelvin else values


def _refuse(column: Column, wrong: Mask, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise column.error(row, f"{column.cells[row][:40]!r} {cause}")
