"""The table of an overlap function, and the checks that every table over range shares."""

from pathlib import Path

import numpy as np

from beamsight.arrays import Floats, Mask, steps
from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.tables.numbers import reads_either_way
from beamsight.formats.tables.reader import read_table
from beamsight.formats.tables.table import Column
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.preprocess.overlap import Overlap

LIMIT_BYTES = 10 * MEGABYTE
RANGE_NAMES = ("range", "distance", "r", "height", "altitude", "z")
MAX_OVERLAP = 2.0
"""A misaligned lidar overshoots 1, but not by this much."""
OVERLAP_FORMAT_VERSION = 1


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
    refuse(fractions, (fraction < 0) | (fraction > MAX_OVERLAP), "is not an overlap from 0 to 1")
    if range_m.max() < 20 and ranges.unit is None:
        raise InputError(f"{path}: the ranges end at {range_m.max():g} m; if they are km, head them range_km")
    rows = rising_order(ranges, range_m, np.arange(len(table)))
    return Overlap(range_m[rows], fraction[rows])


def write_overlap(path: Path, overlap: Overlap) -> None:
    rows = zip(overlap.range_m.tolist(), overlap.share.tolist(), strict=True)
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write("range_m,overlap,format_version\r\n")
        file.writelines(f"{range_m:.8g},{share:.5g},{OVERLAP_FORMAT_VERSION}\r\n" for range_m, share in rows)


def rising_order(column: Column, values: Floats, rows: np.ndarray) -> np.ndarray:
    """The rows in order of their values, none of which may come twice."""
    if (steps(values[rows]) > 0).all():
        return rows
    refuse_thousands(column, values, rows)
    rows = rows[np.argsort(values[rows], kind="stable")]
    repeated = np.zeros(values.size, dtype=np.bool_)
    repeated[rows[1:][np.diff(values[rows]) == 0]] = True
    refuse(column, repeated, "comes twice; several profiles need a column of time or pointing")
    return rows


def refuse_thousands(column: Column, values: Floats, rows: np.ndarray) -> None:
    """In 960, 990, 1.020 the mark stands for thousands, whatever it means in the other columns."""
    if _is_ordered(values[rows]):
        return
    marked = np.zeros(values.size, dtype=np.bool_)
    marked[rows] = [reads_either_way(column.cells[row]) for row in rows]
    if _is_ordered(np.where(marked, 1000 * values, values)[rows]):
        refuse(column, marked, "is in order only as thousands; save the file with no thousands separators")


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def refuse(column: Column, wrong: Mask, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise column.error(row, f"{column.cells[row][:40]!r} {cause}")
