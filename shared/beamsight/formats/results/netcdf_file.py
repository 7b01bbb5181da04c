"""Results as netCDF-4 after the CF conventions, with the profiles and the settings.

Rows wait in a temporary file, because the layout depends on all of them: on the longest profile, and on
whether the times rise strictly, as a CF coordinate must.
"""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

import numpy as np

from beamsight.arrays import Image
from beamsight.errors import BeamsightError
from beamsight.formats.results.json_file import settings_json
from beamsight.formats.results.variables import COUNTS, NUMBERS, PROFILES, STATUS, STATUSES, TEXTS, TIME
from beamsight.formats.results.writer import RESULTS_FORMAT_VERSION, Settings
from beamsight.measurement import Measurement, format_time
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.version import __version__

_BATCH_ROWS = 64
_MISSING_COUNT = -1


def global_attributes(title: str, settings: Settings) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"Beamsight {__version__}",
        "history": f"{format_time(datetime.now(UTC).replace(microsecond=0))} written by Beamsight",
        "software_version": __version__,
        "format_version": np.int32(RESULTS_FORMAT_VERSION),
        "settings": settings_json(settings),
    }


@dataclass(frozen=True)
class _Row:
    fields: dict[str, Any]
    profiles: dict[str, Image]


class _Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._latest: datetime | None = None
        self.rows = 0
        self.times_rise = True
        self.bins: dict[str, int] = {}
        """The greatest length of each profile variable that has a value."""

    def write(
        self,
        measurement: Measurement,
        extinction: ExtinctionProfile | None = None,
        signal: SignalProfile | None = None,
    ) -> None:
        profiles = {}
        for profile, variables in zip((extinction, signal), PROFILES.values(), strict=True):
            for name, attribute, _ in variables:
                if (values := getattr(profile, attribute, None)) is not None and len(values):
                    with np.errstate(over="ignore"):
                        profiles[name] = np.asarray(values, np.float32)
                    self.bins[name] = max(self.bins.get(name, 0), len(values))
        self.times_rise &= self._latest is None or measurement.time > self._latest
        self._latest = measurement.time
        self.rows += 1
        pickle.dump(_Row(dict(measurement) | {"flags": " ".join(measurement.flags)}, profiles), self._file)

    def batches(self, size: int) -> Iterator[tuple[slice, list[_Row]]]:
        self._file.seek(0)
        for start in range(0, self.rows, size):
            stop = min(start + size, self.rows)
            yield slice(start, stop), [pickle.load(self._file) for _ in range(start, stop)]


@contextmanager
def open_netcdf(path: Path, settings: Settings) -> Iterator[_Spool]:
    import netCDF4  # a box that only measures never loads it

    with tempfile.TemporaryFile(dir=path.parent) as waiting:
        spool = _Spool(waiting)
        yield spool
        try:
            with netCDF4.Dataset(path, "w") as file:
                file.setncatts(global_attributes("Atmospheric visibility from a lidar", settings))
                _define(file, spool)
                for place, rows in spool.batches(_BATCH_ROWS if spool.bins else 64 * _BATCH_ROWS):
                    _fill(file, place, rows)
        except RuntimeError as error:
            raise BeamsightError(
                f"{path.parent}: netCDF can't be written ({error}); is the disk full?"
            ) from error


def _define(file: Any, spool: _Spool) -> None:
    along = "time" if spool.times_rise else "record"
    file.createDimension(along, spool.rows)
    located = {} if spool.times_rise else {"coordinates": "time"}

    def add(name: str, kind: object, attributes: dict[str, Any], fill: float | None = None) -> None:
        file.createVariable(name, kind, (along,), fill_value=fill).setncatts(attributes)

    add("time", "i8", TIME)
    add("status", "i1", STATUS | located | {"flag_values": np.arange(len(STATUSES), dtype=np.int8)})
    for table, kind, fill in ((NUMBERS, "f8", np.nan), (COUNTS, "i8", _MISSING_COUNT), (TEXTS, str, None)):
        for name, attributes in table.items():
            add(name, kind, attributes | located, fill)
    for dimension, variables in PROFILES.items():
        range_name = variables[0][0]
        if bins := spool.bins.get(range_name):
            file.createDimension(dimension, bins)
        for name, _, attributes in variables:
            if name in spool.bins:
                chunk = (bins, min(_BATCH_ROWS, spool.rows))
                variable = file.createVariable(
                    name, "f4", (dimension, along), "zlib", complevel=1, chunksizes=chunk, fill_value=np.nan
                )
                variable.set_var_chunk_cache(size=1 << 20)
                where = located if name == range_name else {"coordinates": f"time {range_name}"}
                variable.setncatts(attributes | where)


def _fill(file: Any, place: slice, rows: list[_Row]) -> None:
    def column(name: str) -> list[Any]:
        return [row.fields[name] for row in rows]

    file["time"][place] = [round(time.timestamp() * 1000) for time in column("time")]
    file["status"][place] = [STATUSES.index(status) for status in column("status")]
    for name in NUMBERS:
        file[name][place] = np.array(column(name), np.float64)
    for name in COUNTS:
        file[name][place] = [_storable_count(count) for count in column(name)]
    for name in TEXTS:
        file[name][place] = np.array([(text or "").replace("\0", " ") for text in column(name)], object)
    for name in {name for row in rows for name in row.profiles}:
        block = np.full((file[name].shape[0], len(rows)), np.nan, np.float32)
        for index, row in enumerate(rows):
            values = row.profiles.get(name, block[:0, 0])
            block[: len(values), index] = values
        file[name][:, place] = block


def _storable_count(count: int | None) -> int:
    return count if count is not None and 0 <= count < 2**63 else _MISSING_COUNT
