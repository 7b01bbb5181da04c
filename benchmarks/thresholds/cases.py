"""A fixed set of simulated cases. Each is rendered once, and can then be measured again and again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from beamsight import (
    Measurement,
    Pipeline,
    Preparation,
    PulsedSettings,
    RawProfile,
    invert_elevation_scan,
    invert_profile,
)
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.stack import Stack
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES, Atmosphere, stretch, uniform
from beamsight.unit.model import Unit
from beamsight_host.lidars.ceilometer import Record, ceilometer_profiles, receiver
from beamsight_host.lidars.source import Notes
from benchmarks.accuracy.scenes import FAULTS, GROUPS, Trial, draw
from benchmarks.accuracy.scoring import set_up, single_frames, stacked
from benchmarks.thresholds.echoes import echo_windows
from benchmarks.thresholds.faults import faulty_profiles, faulty_windows

SCENES_PER_GROUP = 4
WINDOWS = 2
OTHER_METHODS = ("klett-least-squares", "fernald", "collis-klett", "slope", "klett-combined", "paper")


@dataclass(frozen=True)
class Reading:
    status: str
    flags: frozenset[str] = frozenset()
    per_km: float | None = None
    uncertainty_per_km: float | None = None


Case = Callable[[], Reading]


def imaging_cases() -> Iterator[Case]:
    """The accuracy benchmark's scenes, the steady ones in two windows so that the pointing is carried over.

    Then faults, and echoes that come and move.
    """
    for index in range(len(GROUPS) * max(SCENES_PER_GROUP, len(FAULTS))):
        trial, turn = draw(0, index), index // len(GROUPS)
        if turn < SCENES_PER_GROUP or trial.fault:
            yield _imaging_case(trial, keep_frames=turn == 0)  # a window of rain takes 40 MB
    lidar = SimulatedLidar()
    for calibration, stacks in faulty_windows(lidar):
        yield partial(_last_window, lidar.unit, calibration, stacks)
    for windows in echo_windows(lidar):
        yield partial(_last_window, *windows)


def pulsed_cases() -> Iterator[Case]:
    """Every profile by the default method, and by one of the others in turn."""
    for index, raw in enumerate((*_raw_profiles(), *_ceilometer_profiles())):
        for settings in (PulsedSettings(), PulsedSettings(OTHER_METHODS[index % len(OTHER_METHODS)])):
            yield partial(_inverted, raw, settings)
    for raw, preparation in faulty_profiles():
        yield partial(_inverted, raw, PulsedSettings(), preparation)
    random = np.random.default_rng(2)
    for name in ("scanning", "eye-safe", "slant"):
        raw = LIDARS[name].profile(ATMOSPHERES["layered"](0.2), 90, random=random)
        for reference_m in (None, (900, 1400), (4500, 5900)):
            yield partial(_inverted, raw, PulsedSettings("fernald", reference_m=reference_m))


def scan_cases() -> Iterator[Case]:
    random, lidar = np.random.default_rng(3), LIDARS["scanning"]
    for name, per_km, elevations_deg in (
        ("layered", 0.2, (60, 30)),
        ("layered", 0.05, (80, 65)),
        ("cloud", 0.2, (40, 30)),
        ("layered", 0.5, (90, 50, 20, 4)),
    ):
        air = ATMOSPHERES[name](per_km)
        yield partial(_scanned, [lidar.profile(air, deg, random=random) for deg in elevations_deg])


def _reading(one: Measurement) -> Reading:
    return Reading(one.status, frozenset(one.flags), one.extinction_per_km, one.extinction_uncertainty_per_km)


def _imaging_case(trial: Trial, keep_frames: bool) -> Case:
    """Frames that are kept go through the stacker each time, and so meet its thresholds too."""
    lidar, exposure, calibration = set_up(trial)
    unit, frames = lidar.unit, single_frames(trial, lidar, exposure)
    if not frames:
        stacks = [lidar.stack(trial.scene, exposure) for _ in range(WINDOWS)]
    elif keep_frames:
        return lambda: _last_window(unit, calibration, [stacked(frames, unit, calibration)])
    else:
        stacks = [stacked(frames, unit, calibration)]
    return partial(_last_window, unit, calibration, stacks)


def _last_window(unit: Unit, calibration: Calibration, stacks: list[Stack], minutes: float = 1) -> Reading:
    """The windows end this many minutes apart."""
    pipeline, apart = Pipeline(unit, calibration), timedelta(minutes=minutes)
    results = [pipeline.measure(stack, START + n * apart) for n, stack in enumerate(stacks)]
    return _reading(results[-1].measurement)


def _raw_profiles() -> Iterator[RawProfile]:
    random = np.random.default_rng(0)
    for name, elevation_deg in (("ranging", 0), ("slant", 5), ("eye-safe", 0)):
        lidar = LIDARS[name]
        for make in ATMOSPHERES.values():
            yield lidar.profile(make(0.3), elevation_deg, 45, random=random)
        for per_km in (0.04, 3, 25):
            yield lidar.profile(Atmosphere(uniform(per_km)), elevation_deg, random=random)
    short = replace(LIDARS["ranging"], max_range_m=1800, background_per_us=0.01)
    for name in ("fog-bank", "local-smoke"):
        yield short.profile(ATMOSPHERES[name](0.3), 0, 30, random=random)


def _ceilometer_profiles() -> Iterator[RawProfile]:
    """From clear air to the densest fog, with a receiver's tail or with noise in the first gates."""
    random, range_m = np.random.default_rng(1), np.arange(5, 3000, 10.0)
    fields = [uniform(per_km) for per_km in (0.05, 0.5, 8, 30, 150)] + [stretch(40, 0.1, 250, 600)]
    for index, field in enumerate(fields * 2):
        per_km = field(0 * range_m, 0 * range_m, range_m)
        signal = per_km / 19e3 * np.exp(-2 * (np.cumsum(per_km) - per_km / 2) / 100)
        noisy = index >= len(fields)
        noise = 2e-14 * range_m**2 + noisy * 1e-5 * np.exp(-((range_m / 100) ** 4))
        signal += random.normal(0, noise) + (not noisy) * 3e-3 * signal[0] * np.exp(-range_m / 1000)
        instrument = receiver(calibrated=index % 4 != 2)
        yield from ceilometer_profiles([Record(START, range_m, signal, 910, 0, instrument)], Path(), Notes())


def _inverted(raw: RawProfile, settings: PulsedSettings, preparation: Preparation | None = None) -> Reading:
    return _reading(invert_profile(raw, settings, preparation).measurement)


def _scanned(beams: list[RawProfile]) -> Reading:
    """The steepest beam's mean, with the constant's uncertainty."""
    scan = invert_elevation_scan(beams)
    if (found := scan.beams[0].extinction) is None:
        return Reading("undetermined")
    per_km = float(found.extinction_per_km.mean())
    return Reading("determined", frozenset(), per_km, per_km * (scan.uncertainty or 0.0))
