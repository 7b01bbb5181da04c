"""A simulated morning with a shower and a fog bank rolling in, through the pipeline that a box runs."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from beamsight.formats.results.writing import open_results
from beamsight.measurement import Measurement
from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight.result import Result
from beamsight.simulation.campaign import Campaign
from beamsight.simulation.dataset import write_truth
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.truth import Truth
from beamsight.simulation.weather import MORNING_S, Weather
from beamsight.windows import measure_windows
from beamsight_host.plots.quicklook import Quicklook
from beamsight_host.processing.job import unit_settings, with_processing

# Far fewer frames than a box's 360 a minute, so that four hours take seconds.
_WINDOW_S, _FRAMES_A_WINDOW = 240.0, 48
WINDOWS = round(MORNING_S / _WINDOW_S)
_PRINTED_EVERY = 3
FILES = ("results.csv", "results.nc", "truth.csv", "quicklook.png")


@dataclass(frozen=True)
class Pair:
    measurement: Measurement
    truth: Truth

    @property
    def error(self) -> float | None:
        return None if self.measurement.mor_m is None else self.measurement.mor_m / self.truth.mor_m - 1


def run_demo(folder: Path, seed: int = 0, progress: Callable[[float], None] = lambda _: None) -> list[Pair]:
    """Writes `FILES`. The pipeline gets frames, darks and a flat, and nothing of the truth."""
    lidar = SimulatedLidar(replace(SMALL, id="demo"), seed)
    weather = Weather("fog-morning", seed=seed)
    campaign = Campaign(
        lidar, weather, MORNING_S, _FRAMES_A_WINDOW / _WINDOW_S, _WINDOW_S, scene_step_s=_WINDOW_S
    )
    pipeline = Pipeline(with_processing(lidar.unit, averaging_s=_WINDOW_S), lidar.calibration())
    quicklook, pairs = Quicklook("A simulated morning with a shower, and a fog bank rolling in"), []
    table_path, netcdf_path, truth_path, plot_path = (folder / name for name in FILES)
    with open_results(table_path) as table, open_results(netcdf_path, unit_settings(pipeline.unit)) as netcdf:
        for result, truth in _measured(campaign, pipeline):
            for writer in (table, netcdf):
                writer.write(result.measurement, result.extinction, result.signal)
            quicklook.add(result)
            pairs.append(Pair(result.measurement, truth))
            progress(len(pairs))
    write_truth(truth_path, ((pair.measurement.time, pair.truth) for pair in pairs))
    quicklook.save(plot_path, [(pair.measurement.time, pair.truth.mor_m) for pair in pairs])
    return pairs


def _measured(campaign: Campaign, pipeline: Pipeline) -> Iterator[tuple[Result, Truth]]:
    for window in campaign.windows():
        (result,) = measure_windows(pipeline, campaign.frames(window))
        yield result, campaign.truth(window)


def report(pairs: list[Pair]) -> str:
    lines = [f"{'UTC':5}  {'True MOR':>10}  {'Retrieved':>10}  {'Stated':>8}  {'Error':>7}  Status"]
    for pair in pairs[_PRINTED_EVERY - 1 :: _PRINTED_EVERY]:
        found, cells = pair.measurement, " " * 29
        if found.mor_m is not None:
            stated = f"±{(found.mor_uncertainty_m or 0) / found.mor_m:.0%}"
            cells = f"{found.mor_m:8,.0f} m  {stated:>8}  {pair.error:+7.1%}"
        quality = " ".join([found.status, *(f"[{flag}]" for flag in found.flags)])
        lines.append(f"{found.time:%H:%M}  {pair.truth.mor_m:8,.0f} m  {cells}  {quality}")
    errors = [abs(pair.error or 0) for pair in pairs if pair.measurement.status is Status.OK]
    spread = f": median error {statistics.median(errors):.1%}, largest {max(errors):.1%}" if errors else ""
    return "\n".join([*lines, "", f"{len(errors)} of {len(pairs)} simulated windows are ok{spread}."])
