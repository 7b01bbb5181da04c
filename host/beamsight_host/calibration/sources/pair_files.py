"""Pairs of frames for photon transfer, as they lie on disk."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.calibration.series import FRAME_LIMIT, find_series, sort_pages
from beamsight.formats.frames.page import Page
from beamsight.formats.frames.reading import readable_pages
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.tables.reader import read_table
from beamsight.formats.text import MEGABYTE
from beamsight_host.calibration.steps.camera import Pairs

EXPOSURE_LIST = "exposures.csv"
EXPOSURE_LIST_LIMIT_BYTES = MEGABYTE
_LIT_FOLDERS, _DARK_FOLDERS = ("flat", "lit", "bright", "light"), ("dark", "darks")
_MILLISECONDS = {"ms": 1.0, "s": 1000.0, "us": 0.001, "μs": 0.001}


def find_pairs(source: Path, bit_depth: int, skipped: Skipped) -> Pairs:
    """From a list of exposures; else from frames that record theirs, with any dark pairs in dark/."""
    if source.suffix.lower() in (".csv", ".tsv", ".txt"):
        return _listed_pairs(source, bit_depth, skipped)
    inside = {path.name.lower(): path for path in source.iterdir()} if source.is_dir() else {}
    if EXPOSURE_LIST in inside:
        return _listed_pairs(inside[EXPOSURE_LIST], bit_depth, skipped)
    lit = next((inside[name] for name in _LIT_FOLDERS if name in inside), source)
    dark = next((inside[name] for name in _DARK_FOLDERS if name in inside), None)
    darks = find_series(dark, bit_depth, skipped) if dark else []
    return Pairs(str(source), find_series(lit, bit_depth, skipped, leaving_out=dark), darks)


def _listed_pairs(path: Path, bit_depth: int, skipped: Skipped) -> Pairs:
    table = read_table(path, EXPOSURE_LIST_LIMIT_BYTES)
    if len(table) > FRAME_LIMIT:
        raise InputError(f"{path}: is past the limit of {FRAME_LIMIT:,} frames for a calibration")
    names, kinds = table.require("file", "frame", "filename", "file name"), table.require("kind", "type")
    in_microseconds = table.find("exposure us", "exposure μs")
    exposures = in_microseconds or table.require("exposure", "exposure time")
    exposures_ms = exposures.converted(_MILLISECONDS, default_unit="us" if in_microseconds else None)
    files = [path.parent / name.replace("\\", "/") for name in names.cells]
    first_rows: dict[Path, int] = {}
    for row, file in enumerate(files):
        if kinds.cells[row].lower() not in _LIT_FOLDERS + _DARK_FOLDERS:
            raise kinds.error(row, f"expected flat or dark, got {kinds.cells[row][:40]!r}")
        if not 0 < exposures_ms[row] < 1e8:
            raise exposures.error(row, f"expected an exposure above 0, got {exposures.cells[row][:40]!r}")
        if first_rows.setdefault(file, row) != row:
            raise names.error(row, f"{file.name} is listed twice; a pair is two different frames")

    def pages(wanted: tuple[str, ...]) -> Iterator[Page]:
        for file, kind, exposure_ms in zip(files, kinds.cells, exposures_ms, strict=True):
            for page in readable_pages(file, skipped) if kind.lower() in wanted else ():
                exposure = replace(page.metadata.exposure, exposure_ms=float(exposure_ms))
                yield replace(page, metadata=replace(page.metadata, exposure=exposure))

    listed = {kind.lower() for kind in kinds.cells}
    lit, dark = (
        sort_pages(str(path), pages(wanted), bit_depth, skipped) if listed & set(wanted) else []
        for wanted in (_LIT_FOLDERS, _DARK_FOLDERS)
    )
    return Pairs(str(path), lit, dark)
