"""`beamsight invert`: a profile's cost beside an earlier release's, and a day's on one core and on two."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.command import seconds_and_megabytes
from benchmarks.speed.earlier import ROOT, NoHistoryError, check_out, timer
from benchmarks.speed.profile_files import SKIES, write_chm15k, write_tables
from benchmarks.speed.rows import Row, Unmeasured

EARLIER_COMMIT = "11f9223"
PROFILES, DAY_PROFILES, ROUNDS = 200, 5760, 3


def rows() -> Iterator[Row | Unmeasured]:
    allowed = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as scratch:
        os.sched_setaffinity(0, {min(allowed)})
        try:
            yield from beside_earlier(Path(scratch))
            yield from _long_runs(Path(scratch), sorted(allowed)[:2])
        finally:
            os.sched_setaffinity(0, allowed)


def beside_earlier(folder: Path) -> Iterator[Row | Unmeasured]:
    """Processor time from reading the file to the finished CSV, without imports."""
    try:
        earlier = check_out(EARLIER_COMMIT, folder / "earlier")
    except NoHistoryError as error:
        yield Unmeasured(f"`invert`, one profile, beside commit {EARLIER_COMMIT}", str(error))
        return
    files = {f"CHM15k profile in {sky}": write_chm15k(folder / f"{sky}.nc", sky, PROFILES) for sky in SKIES}
    files["profile of a text table"] = write_tables(folder / "tables", PROFILES)
    with timer(ROOT) as ours, timer(earlier) as theirs:
        for name, path in files.items():
            command = ("invert", path, "--output", folder / "out.csv")
            turns = [(ours(command), theirs(command)) for _ in range(ROUNDS + 1)][1:]  # the first warms up
            now_s, then_s = (statistics.median(seconds) / PROFILES for seconds in zip(*turns, strict=True))
            yield Row(f"`invert`, one {name}", f"Commit {EARLIER_COMMIT}", now_s, then_s, 1 / 3)


def _long_runs(folder: Path, cores: list[int]) -> Iterator[Row]:
    """The whole command with its start-up, writing measurements and profiles."""

    def run(profiles: int, used: list[int]) -> tuple[float, float]:
        os.sched_setaffinity(0, used)
        path = write_chm15k(folder / "day.nc", "cloud", profiles)
        outputs = ("--output", folder / f"{len(used)}.csv", "--profiles", folder / "p.csv")
        return seconds_and_megabytes("invert", path, *outputs)

    work, beside = f"`invert`, {DAY_PROFILES:,} CHM15k profiles", f"{DAY_PROFILES // 10:,} profiles"
    short, day = run(DAY_PROFILES // 10, cores[:1]), run(DAY_PROFILES, cores[:1])
    yield Row(f"{work}: time", beside, day[0], short[0], 11)
    yield Row(f"{work}: peak memory", beside, day[1], short[1], 1.1, "MB")
    if len(cores) > 1:
        shared = run(DAY_PROFILES, cores)
        if (folder / "1.csv").read_bytes() != (folder / "2.csv").read_bytes():
            raise RuntimeError("two cores wrote other results than one")
        yield Row(f"{work}, on two cores", "On one core", shared[0], day[0], 1 / 1.4)
