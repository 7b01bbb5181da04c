"""What the ceilometers share: range-corrected backscatter, and noise that no file states."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.retrieval.preprocess.noise import scatters, tail
from beamsight.retrieval.preprocess.raw import RawProfile, Receiver
from beamsight_host.lidars.source import Notes

RELATIVE_NOISE = 0.02
"""Shot noise and the overlap correction's ripple, where the signal is strong."""
NOISE_WINDOWS_M = ((800.0, 1300.0), (1300.0, 1800.0), (1800.0, 2400.0))
"""Vaisala's default setting leaves out the range correction beyond 2.4 km, so the tail looks too quiet."""
MIN_WINDOW_GATES = 8
BLOCK_RECORDS = 32
"""Their noise is found in one go, which is quicker and changes no result."""


def receiver(*, calibrated: bool, first_gate_m: float = 0.0) -> Receiver:
    return Receiver(first_gate_m, full_overlap_m=0.0, calibrated=calibrated, has_floor=True)


@dataclass(frozen=True, eq=False)
class Record:
    time: datetime
    range_m: Floats
    backscatter: Floats
    wavelength_nm: float
    tilt_deg: float
    instrument: Receiver
    altitude_m: float = 0.0
    step: float = 0.0
    """The resolution of the stored values."""
    saturated: Mask | None = None


def ceilometer_profiles(records: Iterable[Record], path: Path, notes: Notes) -> Iterator[RawProfile]:
    for _, same_gates in groupby(map(_without_gaps, records), lambda record: record.range_m.tobytes()):
        while block := list(islice(same_gates, BLOCK_RECORDS)):
            if (range_m := block[0].range_m).size < MIN_WINDOW_GATES:
                notes.skip(path, "the profile holds no data", len(block))
                continue
            squared = range_m**2
            floors = _noise_floors(range_m, np.array([record.backscatter for record in block]) / squared)
            for record, floor in zip(block, floors.tolist(), strict=True):
                try:
                    yield _profile(record, floor * squared)
                except ValueError as error:
                    notes.skip(path, error)


def _without_gaps(record: Record) -> Record:
    kept = (record.range_m > 0) & np.isfinite(record.backscatter)
    if kept.all():
        return record
    saturated = None if record.saturated is None else record.saturated[kept]
    return replace(
        record, range_m=record.range_m[kept], backscatter=record.backscatter[kept], saturated=saturated
    )


def _profile(record: Record, floor: Floats) -> RawProfile:
    return RawProfile(
        record.range_m,
        record.backscatter,
        record.wavelength_nm,
        record.time,
        elevation_deg=90 - abs(record.tilt_deg),
        altitude_m=record.altitude_m,
        range_corrected=True,
        noise=np.sqrt(floor**2 + (RELATIVE_NOISE * record.backscatter) ** 2 + record.step**2),
        saturated=record.saturated,
        receiver=record.instrument,
    )


def _noise_floors(range_m: Floats, powers: Floats) -> Floats:
    far = tail(range_m.size)
    windows = [slice(near, end) for near, end in range_m.searchsorted(NOISE_WINDOWS_M).tolist()]
    nearer = [
        scatters(range_m[gates], powers[:, gates])
        for gates in windows
        if gates.stop - gates.start >= MIN_WINDOW_GATES
    ]
    return np.maximum(scatters(range_m[far], powers[:, far]), np.min(nearer, axis=0) if nearer else 0.0)
