"""Random instruments under random skies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from beamsight.simulation.air import Air
from beamsight.simulation.features import Bank, Feature, Patches, Plume, Trend
from beamsight.simulation.instrument import Instrument
from beamsight.simulation.scene import DAY, NIGHT, TWILIGHT, Scene, bird, wall

MOR_RANGE_M = (30.0, 50_000.0)
FOG_BELOW_M = 1000.0
FAULTS = ("bird", "wall", "overexposed", "laser off", "dim laser", "beam at edge")


@dataclass(frozen=True)
class Trial:
    group: str
    instrument: Instrument
    scene: Scene
    seed: int
    fault: str | None = None
    visitor: Scene | None = None
    """What two of the frames see instead."""


def between(random: Generator, low: float, high: float) -> float:
    """Even in the logarithm."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _plume(random: Generator, path_m: float) -> tuple[Feature, ...]:
    return (
        Plume(random.uniform(0.15, 1.3) * path_m, random.uniform(0.02, 0.08) * path_m, random.uniform(2, 8)),
    )


def _bank(random: Generator, path_m: float) -> tuple[Feature, ...]:
    ratio = between(random, 2, 15) ** random.choice([-1, 1])
    return (Bank(random.uniform(0.15, 0.9) * path_m, ratio, edge_m=0.02 * path_m),)


def _layers(random: Generator, path_m: float) -> tuple[Feature, ...]:
    starts_m = np.sort(random.uniform(0.1, 1.1, 2)) * path_m
    return tuple(
        Bank(start_m, between(random, 0.4, 4), start_m + random.uniform(0.08, 0.25) * path_m, 0.02 * path_m)
        for start_m in starts_m
    )


def _patches(random: Generator, path_m: float) -> tuple[Feature, ...]:
    return (
        Patches(random.uniform(0.04, 0.25), between(random, 0.08, 0.4) * path_m, int(random.integers(2**31))),
    )


GROUPS: dict[str, Callable[[Generator, float], tuple[Feature, ...]]] = {
    "uniform": lambda *_: (),
    "patchy": _patches,
    "plume": _plume,
    "bank": _bank,
    "layers": _layers,
    "trend": lambda random, _: (Trend(random.uniform(-0.05, 0.05)),),
    "drift": lambda *_: (),
    "faults": lambda *_: (),
}


def draw(seed: int, index: int) -> Trial:
    """Every scene has faint patches, a slight trend and a slight drift; its group adds more of one thing."""
    random = np.random.default_rng([seed, index])
    group, instrument = list(GROUPS)[index % len(GROUPS)], _instrument(random)
    mor_m = between(random, *MOR_RANGE_M)
    path_m = min(mor_m, 2100 * instrument.baseline_m)
    features = GROUPS[group](random, path_m)
    if group != "uniform":
        features += (Patches(random.uniform(0, 0.04), 0.15 * path_m, index), Trend(random.normal(0, 0.015)))
    air = Air.with_mor(mor_m, instrument.wavelength_nm, *features)
    shift_px = random.uniform(1.5, 4) * random.choice([-1, 1]) if group == "drift" else random.normal(0, 0.4)
    scene = Scene(
        air.with_droplets(between(random, 3, 10) if mor_m < FOG_BELOW_M else None),
        sky=float(random.choice([NIGHT, NIGHT, TWILIGHT, DAY, DAY])),
        pointing_shift_px=shift_px,
    )
    trial = Trial(group, instrument, scene, int(random.integers(2**31)))
    return (
        _with_fault(trial, FAULTS[index // len(GROUPS) % len(FAULTS)], random, path_m)
        if group == "faults"
        else trial
    )


def _instrument(random: Generator) -> Instrument:
    baseline_m, lens_mm = random.uniform(0.3, 0.8), float(random.choice([135, 180, 221, 300]))
    return Instrument(
        baseline_m=baseline_m,
        lens_to_sensor_mm=lens_mm,
        bit_depth=int(random.choice([8, 10, 12, 14, 16])),
        far_end=random.choice(["top", "bottom", "left", "right"]).item(),
        pixels_across=192,
        vanishing_row=random.uniform(30, 90),
        beam_offset_px=random.uniform(-10, 10),
        slant_px=random.uniform(-20, 20),
        blur_px=random.uniform(0.6, 1.1),
        target_range_m=1500 * baseline_m,
    )


def _with_fault(trial: Trial, fault: str, random: Generator, path_m: float) -> Trial:
    scene, instrument = trial.scene, trial.instrument
    range_m = max(random.uniform(0.2, 0.9) * path_m, 1.3 * instrument.nearest_range_m)
    to_edge_px = instrument.pixels_across / 2 - instrument.beam_offset_px - 3
    changes = {
        "wall": {"obstacles": (wall(range_m, random.uniform(0.05, 0.5)),)},
        "laser off": {"power": 0.0},
        "dim laser": {"power": between(random, 0.002, 0.05)},
        "beam at edge": {"sideways_shift_px": to_edge_px},
    }.get(fault, {})
    visitor = replace(scene, obstacles=(bird(range_m),)) if fault == "bird" else None
    return replace(trial, scene=replace(scene, **changes), fault=fault, visitor=visitor)
