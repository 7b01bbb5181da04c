"""Mild faults of the instrument, which lie nearer the thresholds than random scenes do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamsight import Overlap, Preparation, RawProfile
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Exposure
from beamsight.imaging.stack import Stack
from beamsight.retrieval.preprocess.raw import Receiver
from beamsight.simulation.air import Air
from beamsight.simulation.lidar import FLAT_EXPOSURE, ROOM_C, SimulatedLidar
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import Atmosphere, uniform
from beamsight.simulation.scene import Obstacle, Scene


def faulty_windows(lidar: SimulatedLidar) -> Iterator[tuple[Calibration, list[Stack]]]:
    """Each is a calibration and a run of windows, in haze."""
    scene = Scene(Air.with_mor(5000, lidar.instrument.wavelength_nm))
    exposure = lidar.good_exposure(scene)
    calibration, sound = lidar.calibration([exposure, FLAT_EXPOSURE]), lidar.stack(scene, exposure)
    yield calibration, [lidar.stack(scene, exposure, frames=8)]
    yield calibration, [lidar.stack(scene, exposure, temperature_c=ROOM_C + 8)]
    yield calibration, [lidar.stack(scene, Exposure(exposure.exposure_ms, (exposure.gain_db or 0) - 1.5))]
    yield replace(calibration, flat=None), [sound]
    to_edge_px = lidar.instrument.pixels_across / 2 - lidar.instrument.beam_offset_px
    for changes in (
        {"sideways_shift_px": to_edge_px - 14},
        {"pointing_shift_px": -35.0},
        {"power": 3e-4},
        {"obstacles": (Obstacle(200, 0.3, 0.0005),)},
        {"obstacles": (Obstacle(300, 1.0, 0.0001),)},
    ):
        yield calibration, [lidar.stack(replace(scene, **changes), exposure)]
    knocked = lidar.stack(replace(scene, pointing_shift_px=4.0), exposure)
    yield calibration, [sound, knocked, knocked, knocked]
    for spread in (0.25, 0.5):
        yield calibration, [replace(sound, parts=(replace(sound.parts[0], beam_moments=(1, 1 + spread**2)),))]


def faulty_profiles() -> Iterator[tuple[RawProfile, Preparation]]:
    random, lidar = np.random.default_rng(4), replace(LIDARS["scanning"], max_range_m=3000)
    haze = lidar.profile(Atmosphere(uniform(0.7)), random=random)
    counted = replace(haze, signal=haze.signal * 100 / haze.signal.max(), photon_counting=True, shots=100_000)
    yield counted, Preparation()
    yield counted, Preparation(dead_time_ns=4)
    yield haze, Preparation(overlap=Overlap(lidar.range_m, lidar.overlap(lidar.range_m)))
    yield lidar.profile(Atmosphere(uniform(0.3), wall_m=1500), 40, random=random), Preparation()
    for per_km, lidar_ratio_sr, tail in (
        (15, 3, 0),
        (15, 150, 0),
        (10, 19, 0.015),
        (0.7, 50, 0),
        (150, 1500, 0),
    ):
        yield _calibrated(per_km, lidar_ratio_sr, tail, random), Preparation()


def _calibrated(per_km: float, lidar_ratio_sr: float, tail: float, random: np.random.Generator) -> RawProfile:
    """Even air overhead, seen with a wrong calibration or with a receiver's tail."""
    range_m = np.arange(5, 1500, 10.0)
    signal = per_km / lidar_ratio_sr / 1000 * (np.exp(-2 * per_km * range_m / 1000) + tail)
    noise = np.hypot(2e-14 * range_m**2, 0.04 * signal)
    receiver = Receiver(full_overlap_m=0.0, calibrated=True, has_floor=True)
    noisy = random.normal(signal, noise)
    return RawProfile(range_m, noisy, 910, None, 90, range_corrected=True, noise=noise / 2, receiver=receiver)
