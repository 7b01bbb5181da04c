"""Text tables of range and signal: one profile, or many told apart by time and pointing columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.formats.tables.reader import TABLE_LIMIT_BYTES
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.times import Times, read_times
from beamsight.formats.times.file_names import find_time
from beamsight.retrieval.preprocess.raw import RawProfile, gate_us
from beamsight_host.lidars.plain_table import TIME_NAMES, read_profile_table
from beamsight_host.lidars.source import Notes, Selection
from beamsight_host.lidars.tables import RANGE_NAMES, rising_order

NAME = "text table"
LIMIT_BYTES = TABLE_LIMIT_BYTES
SHORTEST_PROFILE_M = 50.0
"""Ranges that end before this were written in kilometres."""
DEGREES = {"deg": 1.0, "°": 1.0, "degrees": 1.0, "rad": 180 / np.pi}

_CORRECTED = re.compile(r"range.?corr|(?<![a-z])(rcs|nrb|pr2|beta)(?![a-z])|attenuated", re.I)
_NOT_SIGNAL = re.compile(r"(unnamed|index|bin|gate|id|no|#|row|notes?|comments?|remarks?)(?![a-z])", re.I)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")


def recognises(head: bytes) -> bool:
    wide = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    return wide or len(_CONTROL_BYTES.findall(head)) <= len(head) // 100


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    table = read_profile_table(path, LIMIT_BYTES)
    ranges = table.require(*RANGE_NAMES) if table.has_header else table.columns[0]
    range_m = ranges.lengths_m()
    if range_m.max() < SHORTEST_PROFILE_M and ranges.unit is None:
        raise InputError(f"{path}: the ranges end at {range_m.max():g} m; if they are km, head them range_km")
    labels, label_columns = _labels(table, notes)
    column = _signal_column(table, [ranges, *label_columns], selection, notes)
    signal, wavelength_nm = column.numbers(missing_ok=True), _wavelength_nm(column, selection)
    for notice in table.notices:
        notes.notice(notice)
    if "elevation" not in labels and selection.elevation_deg is None:
        notes.notice("a table without elevation_deg is taken as horizontal; --elevation-deg says otherwise")
    if missing := int(np.isnan(signal).sum()):
        notes.skip(path, column.error(int(np.isnan(signal).argmax()), "no value"), missing)
    for rows in _profile_rows(labels, np.flatnonzero(~np.isnan(signal))):
        rows = rising_order(ranges, range_m, rows)
        label = {name: float(values[rows[0]]) for name, values in labels.items()}
        try:
            profile = RawProfile(
                range_m[rows],
                signal[rows],
                wavelength_nm,
                datetime.fromtimestamp(label["time"], UTC) if "time" in label else _file_time(path, notes),
                elevation_deg=label.get("elevation", 0.0),
                azimuth_deg=label.get("azimuth"),
                range_corrected=selection.range_corrected or bool(_CORRECTED.search(column.name)),
            )
        except InputError as error:
            notes.skip(path, error)
        else:
            yield _as_count_rate(profile, selection.shots) if selection.shots else profile


def _as_count_rate(counts: RawProfile, shots: int) -> RawProfile:
    rate_mhz = counts.signal / (shots * gate_us(np.gradient(counts.range_m)))
    return replace(counts, signal=rate_mhz, shots=shots, photon_counting=True)


def _labels(table: Table, notes: Notes) -> tuple[dict[str, Floats], list[Column]]:
    """The values that tell one profile from the next, and their columns."""
    labels, columns = {}, []
    date, clock = table.find("date"), table.find(*TIME_NAMES)
    if first := date or clock:
        columns = [column for column in (date, clock) if column]
        times = _times(first, clock if date else None)
        labels["time"] = times.seconds
        for notice in times.notices:
            notes.notice(notice)
    for name in ("zenith", "elevation", "azimuth"):
        if column := table.find(name, f"{name} angle"):
            labels[name] = column.converted(DEGREES, "deg")
            columns.append(column)
    if "zenith" in labels:
        labels.setdefault("elevation", 90 - labels["zenith"])
    return labels, columns


def _times(first: Column, clock: Column | None) -> Times:
    """Every gate repeats its profile's time, so each run of them is read once."""
    columns = [first, clock] if clock else [first]
    cells = np.array([list(column.cells) for column in columns], object)
    starts = _run_starts(cells)
    try:
        short = [
            replace(column, cells=texts, lines=starts)
            for column, texts in zip(columns, cells[:, starts].tolist(), strict=True)
        ]
        times = read_times(short[0], short[1] if clock else None)
    except InputError:
        return read_times(first, clock)  # to name the line
    return replace(times, seconds=times.seconds.repeat(np.diff(starts, append=cells.shape[1])))


def _run_starts(keys: np.ndarray) -> list[int]:
    """Where any row of keys changes."""
    return [0, *(np.flatnonzero((keys[:, 1:] != keys[:, :-1]).any(axis=0)) + 1).tolist()]


def _profile_rows(labels: dict[str, Floats], rows: np.ndarray) -> list[np.ndarray]:
    if not len(rows):
        return []
    groups: dict[tuple[float, ...], list[np.ndarray]] = {}
    keys = np.array([values[rows] for values in labels.values()]).reshape(-1, len(rows))
    starts = _run_starts(keys)
    for key, run in zip(keys[:, starts].T.tolist(), np.split(rows, starts[1:]), strict=True):
        groups.setdefault(tuple(key), []).append(run)
    return [np.concatenate(runs) for runs in groups.values()]


def _signal_column(table: Table, taken: list[Column], selection: Selection, notes: Notes) -> Column:
    others = [column for column in table.columns if all(column is not other for other in taken)]
    if not others:
        raise InputError(f"{table.path}: expected a column of signal beside the ranges")
    signals = [column for column in others if not _NOT_SIGNAL.match(column.name)] or others
    if selection.channel is not None:
        wanted = (selection.channel.casefold(), f"column {selection.channel}")
        matches = [column for column in others if column.name.casefold() in wanted or column.key in wanted]
    elif not table.has_header:
        matches = signals[:1]
        if len(signals) > 1:
            notes.notice("column 2 of a table without names is its signal; --channel 3 takes the next")
    elif len(signals) > 1:
        matches = [c for c in signals if selection.wavelength_nm and _named_nm(c) == selection.wavelength_nm]
        matches = matches or [c for c in signals if c.key in ("signal", "counts") and not _named_nm(c)]
    else:
        matches = signals
    if len(matches) != 1:
        listing = "".join(f"\n  {column.name[:60]}" for column in signals[:30])
        raise InputError(f"{table.path}: choose the signal's column with --channel:{listing}")
    return matches[0]


def _named_nm(column: Column) -> float | None:
    found = re.search(r"(?<![\d.])([2-9]\d\d|[12]\d\d\d)(?!\d)", column.name)
    return float(found[1]) if found else None


def _wavelength_nm(column: Column, selection: Selection) -> float:
    # The name comes first, so that a column at another wavelength than the one asked for is refused.
    if wavelength_nm := _named_nm(column) or selection.wavelength_nm:
        return wavelength_nm
    raise InputError(f"{column.path}: this table doesn't say its wavelength; give --wavelength-nm")


def _file_time(path: Path, notes: Notes) -> datetime:
    if named := find_time(path.name, minus_is_zone=False):
        return named
    notes.notice("a table with no time in a column or in its name gets the time when it was saved")
    return datetime.fromtimestamp(int(path.stat().st_mtime), UTC)
