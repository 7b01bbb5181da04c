"""A table of pressure and temperature over height, and what no atmosphere can do."""

from pathlib import Path

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.formats.tables.reader import read_table
from beamsight.formats.tables.table import Column
from beamsight.formats.tables.units import METRES_PER_UNIT
from beamsight.retrieval.integrals import integral_from_start
from beamsight.retrieval.particles.molecules import (
    EARTH_RADIUS_M,
    HYDROSTATIC_K_PER_M,
    ZERO_CELSIUS_K,
    Sounding,
    standard_atmosphere,
)
from beamsight_host.lidars.source import Notes
from beamsight_host.lidars.tables import LIMIT_BYTES, refuse, refuse_thousands

HEIGHT_NAMES = (
    *("height", "altitude", "alt", "hght", "z", "geometric height", "geometric altitude", "height msl"),
    *("height asl", "altitude msl", "altitude asl", "geopotential height", "geopotential altitude"),
    *("geopot height", "geopotential height gpm", "height gpm", "gph", "hgt"),
    *("heightmsl", "gpsheightmsl", "geopotentialheight", "geopot", "geometricheight", "höhe", "hoehe"),
)
PRESSURE_NAMES = ("pressure", "pres", "p", "press", "air pressure", "druck", "luftdruck")
TEMPERATURE_NAMES = ("temperature", "temp", "t", "air temperature", "air temp", "tdry", "tmpc", "temperatur")
HECTOPASCALS = {"hpa": 1.0, "mbar": 1.0, "mb": 1.0, "pa": 0.01, "kpa": 10.0}
FILL_VALUES = (-999.0, -999.9, -8888.0, -9999.0, -9999.9, -99999.0, -32768.0)
"""What archives write for a missing value."""
AIR_C = (-130.0, 65.0)
"""From the summer mesopause to a desert noon. No air temperature in kelvin lies in between."""
PRESSURE_FACTOR = 2.0
"""Weather keeps the pressure within this factor of the standard atmosphere's."""
TOP_M = 100_000.0
"""Models go on above this, where no light is scattered back."""
THIN_AIR_M = 50_000.0
"""Above this a table's rounding can leave no pressure, so a level that makes no sense is only left out."""
FROZEN_M = (9_000.0, 35_000.0)
"""Between these heights the air is far below 0 °C everywhere, so a zero is a filler."""
MAX_PRESSURE_RISE = 0.01
"""A sonde's pressure jitters, but never rises with height by this fraction."""
MIN_JUDGED_DEPTH_M = 2000.0
MAX_HYDROSTATIC_MISFIT = 0.1
"""Over that depth the fall of pressure follows from the temperature, to 2% even in moist air."""


def read_sounding(path: Path, notes: Notes | None = None) -> Sounding:
    """Height above sea level, pressure and temperature. Levels with a gap are left out and counted."""
    table, notes = read_table(path, LIMIT_BYTES), notes or Notes()
    heights, pressures = table.require(*HEIGHT_NAMES), table.require(*PRESSURE_NAMES)
    temperatures = table.require(*TEMPERATURE_NAMES)
    height_m = _converted(heights, METRES_PER_UNIT | {"gpm": 1.0}, "m")
    pressure_hpa, temperature_c = _converted(pressures, HECTOPASCALS, "hpa"), _celsius(temperatures)
    gaps = np.isnan(height_m + pressure_hpa + temperature_c)
    if gaps.any():
        notes.skip(path, f"line {table.lines[int(gaps.argmax())]} has a gap", int(gaps.sum()))
    refuse(heights, height_m < -500, "is more than 500 m below sea level")
    ratio = pressure_hpa / standard_atmosphere(np.minimum(height_m, TOP_M))[0]
    odd_pressure = (ratio < 1 / PRESSURE_FACTOR) | (ratio > PRESSURE_FACTOR)
    odd_temperature = (temperature_c < AIR_C[0]) | (temperature_c > AIR_C[1])
    is_thin = (height_m > THIN_AIR_M) & (pressure_hpa < PRESSURE_FACTOR)
    used = ~gaps & ~(is_thin & (odd_pressure | odd_temperature | (height_m > TOP_M)))
    refuse(temperatures, used & odd_temperature, "is no air temperature")
    refuse(
        pressures,
        used & odd_pressure,
        "is far from the usual pressure at that height; check the units, as in height_m and pressure_hpa",
    )
    refuse_thousands(heights, height_m, np.flatnonzero(used))
    # A sonde reports one height twice where it hovers.
    rows = np.flatnonzero(used)[np.unique(height_m[used], return_index=True)[1]]
    if len(rows) < 2:
        raise InputError(f"{path}: a sounding needs at least 2 complete levels, got {len(rows)}")
    filler = (temperature_c == 0) & (height_m > FROZEN_M[0]) & (height_m < FROZEN_M[1])
    if not temperature_c[rows].any():
        raise temperatures.error(rows[0], "every temperature is zero; correct them, or leave out --sounding")
    refuse(temperatures, used & filler, "is no temperature at that height; leave a missing one empty")
    rising = np.zeros(len(table), np.bool_)
    rising[rows] = pressure_hpa[rows] > (1 + MAX_PRESSURE_RISE) * np.minimum.accumulate(pressure_hpa[rows])
    refuse(pressures, rising, "is higher than the pressure below it")
    if "geopot" in heights.key or "gp" in f"{heights.key[-3:]} {heights.unit}":
        height_m = height_m * EARTH_RADIUS_M / (EARTH_RADIUS_M - np.minimum(height_m, TOP_M))
    sounding = Sounding(height_m[rows], pressure_hpa[rows], temperature_c[rows])
    if doubt := _doubt(sounding):
        notes.notice(f"{path}: {doubt}; check its columns and their units")
    return sounding


def _doubt(sounding: Sounding) -> str | None:
    """What is possible at each level, but not of the air as a whole: d ln p/dh = −gM/(RT)."""
    if np.ptp(sounding.height_m) < MIN_JUDGED_DEPTH_M:
        return None
    if np.ptp(sounding.temperature_c) == 0:
        return "the temperature is the same at every height"
    per_m = HYDROSTATIC_K_PER_M / (sounding.temperature_c + ZERO_CELSIUS_K)
    expected = integral_from_start(sounding.height_m, per_m)[-1]
    fall = np.log(sounding.pressure_hpa[0] / sounding.pressure_hpa[-1]) / expected
    if abs(fall - 1) > MAX_HYDROSTATIC_MISFIT:
        return f"the pressure falls {fall:.2f} times as fast as its temperatures allow"
    return None


def _converted(column: Column, factors: dict[str, float], default_unit: str) -> Floats:
    written = column.converted(dict.fromkeys(factors, 1.0), default_unit, missing_ok=True)
    values = column.converted(factors, default_unit, missing_ok=True)
    return np.where(np.isin(written, FILL_VALUES), np.nan, values)


def _celsius(column: Column) -> Floats:
    values = _converted(column, {"c": 1.0, "k": 1.0, "f": 1.0}, "c")
    if column.unit == "f" or any(cell.casefold().endswith("f") for cell in column.cells):
        return (values - 32) / 1.8
    known = values[~np.isnan(values)]
    unstated_kelvin = column.unit is None and known.size > 0 and bool(np.median(known) > 2 * AIR_C[1])
    return values - ZERO_CELSIUS_K if column.unit == "k" or unstated_kelvin else values
