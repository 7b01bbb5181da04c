"""Reading either side of a comparison, whatever its format."""

from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.results.json_reading import is_json
from beamsight.formats.tables.reader import table_from_lines
from beamsight.formats.text import MEGABYTE, check_file, read_lines
from beamsight.visibility.models import MOR_PER_VISIBILITY
from beamsight_host.comparison.ceiling import find_ceiling_m
from beamsight_host.comparison.json_file import table_from_json
from beamsight_host.comparison.names import is_at_2_percent, is_mor
from beamsight_host.comparison.netcdf_file import SIGNATURES, series_from_netcdf
from beamsight_host.comparison.series import Hints, Series
from beamsight_host.comparison.table_file import series_from_table
from beamsight_host.comparison.vaisala_log import is_vaisala_log, series_from_log

# A year of our results as JSON, or three months of a meter that logs each second.
LIMIT_BYTES = 500 * MEGABYTE

# Outside these, a value is a logger's mark for no reading, such as -9999, 0 or 999999: pure air gives 300 km.
_PLAUSIBLE_M = (0.1, 6e5)
_LINES_TO_TELL_FORMAT = 500


def read_series(path: Path, hints: Hints) -> Series:
    """The file's readings as MOR in metres, with those at the meter's ceiling marked."""
    series = _read_format(path, hints)
    plausible = (series.mor_m >= _PLAUSIBLE_M[0]) & (series.mor_m <= _PLAUSIBLE_M[1])
    if not plausible.any():
        raise InputError(f"{path}: {series.source!r} has no valid reading")
    series = replace(series, mor_m=np.where(plausible, series.mor_m, np.nan))
    return _as_mor(_mark_ceiling(_note_repeats(series), hints.ceiling_m), hints)


def _read_format(path: Path, hints: Hints) -> Series:
    check_file(path, LIMIT_BYTES)
    with path.open("rb") as file:
        if file.read(4) in SIGNATURES:
            return series_from_netcdf(path, hints)
    rest = read_lines(path, LIMIT_BYTES)
    head = list(islice(rest, _LINES_TO_TELL_FORMAT))
    lines = chain(head, rest)
    if is_json(head):
        return series_from_table(table_from_json(lines, path, hints.column), hints)
    if is_vaisala_log(head):
        return series_from_log(lines, path, hints)
    return series_from_table(table_from_lines(lines, path), hints)


def _note_repeats(series: Series) -> Series:
    """Two sensors in one file, or a clock that was set back, would otherwise blend unseen."""
    read = np.isfinite(series.mor_m)
    order = np.argsort(series.seconds[read], kind="stable")
    seconds, mor_m = series.seconds[read][order], series.mor_m[read][order]
    repeats = int(np.sum((np.diff(seconds) == 0) & (np.diff(mor_m) != 0)))
    if not repeats:
        return series
    notice = f"{series.path}: {repeats:,} reading(s) differ from another of the same time, and are averaged"
    return replace(series, notices=(*series.notices, notice))


def _mark_ceiling(series: Series, stated_m: float | None) -> Series:
    # A lidar's results have no ceiling: past its range they are flagged instead.
    found_m = None if series.is_our_results else find_ceiling_m(series.mor_m)
    ceiling_m = stated_m or found_m or series.ceiling_m
    if ceiling_m is None:
        return series
    at_ceiling = series.at_ceiling | (series.mor_m >= ceiling_m * (1 - 1e-9))
    return replace(series, ceiling_m=ceiling_m if np.isfinite(ceiling_m) else None, at_ceiling=at_ceiling)


def _as_mor(series: Series, hints: Hints) -> Series:
    """Meters report MOR whatever they call it; a name may say 2%, as our own `visibility_m` does."""
    if series.is_from_extinction:
        notice = f"{series.path}: {series.source!r} is an extinction σ, taken at 550 nm: MOR is 2.996 / σ"
        return replace(series, notices=(*series.notices, notice))
    named = is_at_2_percent(series.source) or (series.is_our_results and series.source == "visibility_m")
    if hints.threshold_percent == "2" or (named and hints.threshold_percent is None):
        return replace(series, mor_m=series.mor_m * MOR_PER_VISIBILITY)
    if hints.threshold_percent is None and not is_mor(series.source):
        notice = f"{series.path}: {series.source!r} is taken as MOR (5% threshold), as meters report it"
        return replace(series, notices=(*series.notices, notice))
    return series
