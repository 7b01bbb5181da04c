"""`beamsight process` on 1388×1038 frames: beside decoding, on two cores, and ten times longer."""

import os
import tempfile
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import cv2
import numpy as np

from beamsight.formats.calibration.loading import load_calibration
from beamsight.formats.unit.editing import edited_text
from beamsight.formats.unit.reader import load_unit
from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight.simulation.campaign import Campaign
from beamsight.simulation.dataset import write_dataset
from beamsight.simulation.instrument import FULL
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.weather import Weather
from beamsight_host.processing.job import Outputs, write_outputs
from beamsight_host.processing.sources import open_source
from benchmarks.speed.command import seconds_and_megabytes
from benchmarks.speed.rows import Row, side_by_side

WINDOW_FRAMES = 360
# 69 MB of pixels, more than any cache. The folders hold links to these, so repeats must be stacked.
POOL_FRAMES = 24
ENCODINGS = {
    "plain TIFF": (".tif", [cv2.IMWRITE_TIFF_COMPRESSION, cv2.IMWRITE_TIFF_COMPRESSION_NONE]),
    "PNG": (".png", []),
}
# Plain frames cost so little to read that start-up and stacking hold back their gain.
TWO_CORE_GAINS = {"plain TIFF": 1.5, "PNG": 1.7}
LONG_ROUNDS = 5


def rows() -> list[Row]:
    allowed = os.sched_getaffinity(0)
    cores = sorted(allowed if len(allowed) > 1 else range(os.cpu_count() or 1))[:2]
    try:
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch)
            write_dataset(root, Campaign(SimulatedLidar(FULL), Weather(), POOL_FRAMES / 6, 6))
            unit_file = root / "unit.toml"
            counted = edited_text(unit_file.read_text(), {"processing.reject_repeats": False}, unit_file)
            unit_file.write_text(counted)
            found = _beside_decoding(root, "plain TIFF", WINDOW_FRAMES, 7, cores[:1])
            found += _beside_decoding(root, "PNG", WINDOW_FRAMES // 2, 5, cores)
            return found + _long_runs(root, cores)
    finally:
        os.sched_setaffinity(0, allowed)


def _beside_decoding(root: Path, encoding: str, frames: int, rounds: int, cores: list[int]) -> list[Row]:
    """From listing the folder to the finished CSV. Imports and loading the calibration are left out."""
    folder, unit = _folder(root, encoding, frames), load_unit(root / "unit.toml")
    calibration = load_calibration(unit)

    def decode() -> None:
        os.sched_setaffinity(0, cores[:1])
        for path in sorted(folder.iterdir()):
            cv2.imread(str(path), cv2.IMREAD_UNCHANGED)

    def process_on(chosen: list[int]) -> Callable[[], None]:
        def process() -> None:
            os.sched_setaffinity(0, chosen)
            results = open_source([folder], unit).results(Pipeline(unit, calibration), lambda _: None)
            report = write_outputs(results, Outputs(root / "out.csv"), {}).report()
            if f"1 {Status.OK}" not in report:
                raise RuntimeError(f"the benchmark's window was not measured: {report}")

        return process

    works = [process_on(cores[:count]) for count in range(1, len(cores) + 1)]
    decoding_s, one_s, *two_s = side_by_side(decode, *works, rounds=rounds)
    work = f"`process`, {frames} frames of {encoding}"
    return [
        Row(work, "Reading and decoding them with OpenCV", one_s, decoding_s, 1.3),
        *(_two_cores(work, encoding, seconds, one_s) for seconds in two_s),
    ]


def _two_cores(work: str, encoding: str, two_s: float, one_s: float) -> Row:
    return Row(f"{work}, on two cores", "On one core", two_s, one_s, 1 / TWO_CORE_GAINS[encoding])


def _long_runs(root: Path, cores: list[int]) -> list[Row]:
    """The whole command with its start-up, into netCDF. Memory has settled by the second window."""
    frames = 3 * WINDOW_FRAMES
    short, long = (_folder(root, "plain TIFF", count) for count in (frames, 10 * frames))
    commands = []
    choices = [cores[:count] for count in range(1, len(cores) + 1)]
    for _ in range(LONG_ROUNDS):
        commands.append(
            [_run_command(root, short, cores[:1]), *(_run_command(root, long, one) for one in choices)]
        )
    (short_s, short_mb), (long_s, long_mb), *on_two = np.median(commands, axis=0).tolist()
    work = f"`process`, {10 * frames:,} frames of plain TIFF"
    return [
        *(_two_cores(work, "plain TIFF", seconds, long_s) for seconds, _ in on_two),
        Row(f"{work}: time", f"{frames:,} frames", long_s, short_s, 11),
        Row(f"{work}: peak memory", f"{frames:,} frames", long_mb, short_mb, 1.1, "MB"),
    ]


def _run_command(root: Path, folder: Path, cores: list[int]) -> tuple[float, float]:
    os.sched_setaffinity(0, cores)
    return seconds_and_megabytes("process", folder, "--unit", root / "unit.toml", "--output", root / "out.nc")


def _folder(root: Path, encoding: str, frames: int) -> Path:
    suffix, options = ENCODINGS[encoding]
    pool = [root / f"pool-{index}{suffix}" for index in range(POOL_FRAMES)]
    for path, original in zip(pool, sorted((root / "frames").iterdir()), strict=True):
        if not path.exists():
            cv2.imwrite(str(path), cv2.imread(str(original), cv2.IMREAD_UNCHANGED), options)
    folder = root / f"{frames}{suffix}"
    folder.mkdir()
    for index in range(frames):
        time = START + timedelta(seconds=index / 6)
        (folder / f"{time:%Y%m%dT%H%M%S.%f}Z{suffix}").hardlink_to(pool[index % POOL_FRAMES])
    return folder
