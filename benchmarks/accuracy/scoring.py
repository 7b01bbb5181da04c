"""One trial through the real pipeline, and the statistics over many."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Exposure, Frame
from beamsight.imaging.stack import Stack
from beamsight.imaging.stacker import Stacker
from beamsight.measurement import Measurement
from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight.simulation.lidar import FLAT_EXPOSURE, START, SimulatedLidar
from beamsight.unit.model import Unit
from benchmarks.accuracy.scenes import Trial

FRAMES = 360
# A scene with a visitor or with falling drops goes frame by frame through the stacker, in a shorter window.
VISITED_FRAMES, FALLING_FRAMES = 48, 96
WRONG_SHARE = 0.15
# A fault should not be `ok`, and nor should snow whose halo can't be told from the beam.
MAY_DECLINE = ("snow", "faults")
METHODS: dict[str, dict[str, object]] = {
    "default": {},
    "paper": {
        "method": "paper",
        "extraction": "threshold",
        "correct_pointing": False,
        "reject_transients": False,
        "correct_weather": False,
    },
}


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    measurement: Measurement
    true_per_km: float
    true_mor_m: float

    @property
    def ok(self) -> bool:
        return self.measurement.status is Status.OK

    @property
    def error(self) -> float:
        return (self.measurement.extinction_per_km or np.nan) / self.true_per_km - 1

    @property
    def sigmas(self) -> float:
        return abs(self.error) * self.true_per_km / (self.measurement.extinction_uncertainty_per_km or np.nan)

    @property
    def misleads(self) -> bool:
        return self.ok and (
            self.trial.fault == "laser off" or (abs(self.error) > WRONG_SHARE and self.sigmas > 2)
        )


def set_up(trial: Trial) -> tuple[SimulatedLidar, Exposure, Calibration]:
    lidar = SimulatedLidar(trial.instrument, trial.seed)
    exposure = lidar.good_exposure(trial.scene)
    if trial.fault == "overexposed":
        exposure = Exposure(exposure.scale * 3, 0.0)
    return lidar, exposure, lidar.calibration([exposure, FLAT_EXPOSURE])


def single_frames(trial: Trial, lidar: SimulatedLidar, exposure: Exposure) -> list[Frame]:
    """A window of a scene that changes from frame to frame. Empty for a steady one."""
    if trial.visitor:
        scenes = (trial.visitor if index in (20, 21) else trial.scene for index in range(VISITED_FRAMES))
        return [lidar.frame(scene, exposure) for scene in scenes]
    if trial.scene.air.has_drops:
        return [lidar.frame(trial.scene, exposure) for _ in range(FALLING_FRAMES)]
    return []


def stacked(frames: list[Frame], unit: Unit, calibration: Calibration) -> Stack:
    stacker = Stacker(unit, calibration)
    for frame in frames:
        stacker.add(frame)
    return stacker.finish()


def run(trial: Trial, methods: Iterable[str] = METHODS) -> dict[str, Outcome]:
    """Each trial is a box's first window: no pointing is carried over from clearer air."""
    lidar, exposure, calibration = set_up(trial)
    frames = single_frames(trial, lidar, exposure)
    steady = Stack() if frames else lidar.stack(trial.scene, exposure, FRAMES)
    outcomes = {}
    for name in methods:
        processing = lidar.unit.processing.model_copy(update=METHODS[name])
        unit = lidar.unit.model_copy(update={"processing": processing})
        stack = stacked(frames, unit, calibration) if frames else steady
        measurement = Pipeline(unit, calibration).measure(stack, START).measurement
        truth = lidar.truth(
            replace(trial.scene, obstacles=()), measurement.range_min_m, measurement.range_max_m
        )
        outcomes[name] = Outcome(trial, measurement, truth.extinction_per_km, truth.mor_m)
    return outcomes


@dataclass(frozen=True)
class Score:
    """Errors and coverage are those of the `ok` values; the other shares are of all scenes."""

    scenes: int
    ok_share: float
    median_error: float
    error_95: float
    within_two_sigmas: float
    misleading_share: float


def score(outcomes: list[Outcome]) -> Score:
    ok = [outcome for outcome in outcomes if outcome.ok]
    median, worst = np.percentile([abs(outcome.error) for outcome in ok] or [np.nan], [50, 95])
    return Score(
        scenes=len(outcomes),
        ok_share=len(ok) / len(outcomes),
        median_error=float(median),
        error_95=float(worst),
        within_two_sigmas=float(np.mean([outcome.sigmas <= 2 for outcome in ok] or [np.nan])),
        misleading_share=sum(outcome.misleads for outcome in ok) / len(outcomes),
    )


def targets(outcomes: list[Outcome]) -> dict[str, bool]:
    """Each target, worded with its measured figure, and whether it is met."""
    whole, sound = score(outcomes), score([one for one in outcomes if one.trial.group not in MAY_DECLINE])
    return {
        f"ok but for snow and faults: {sound.ok_share:.1%} (at least 90%)": sound.ok_share >= 0.9,
        f"ok yet wrong: {whole.misleading_share:.2%} (under 1%)": whole.misleading_share < 0.01,
        f"within two sigmas: {whole.within_two_sigmas:.1%} (90–99%)": 0.9 <= whole.within_two_sigmas <= 0.99,
    }


def group_targets(outcomes: list[Outcome]) -> dict[str, bool]:
    """The same for each kind of weather, which takes a few hundred scenes of each."""
    verdicts = {}
    for group in dict.fromkeys(outcome.trial.group for outcome in outcomes):
        if group == "drift":  # no weather, and in fog a first window can't see it
            continue
        own = score([outcome for outcome in outcomes if outcome.trial.group == group])
        verdicts[f"{group}, ok yet wrong: {own.misleading_share:.1%} (under 1%)"] = (
            own.misleading_share < 0.01
        )
        if group not in MAY_DECLINE:
            verdicts[f"{group}, ok: {own.ok_share:.1%} (at least 85%)"] = own.ok_share >= 0.85
    return verdicts
