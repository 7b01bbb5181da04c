"""A week in accelerated time, with weather, sunrises and strips."""

import math
import statistics
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from beamsight.simulation.scene import DAY, NIGHT
from beamsight.simulation.weather import Weather
from beamsight_edge.archive.reading import read_records
from beamsight_edge.cameras.simulator import SimulatorCamera
from beamsight_edge.clock import VirtualClock
from beamsight_edge.service.allocator import share_one_heap
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit, in_fresh_process, is_ok


def disk_mb(folder):
    sizes = []
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # The service has just deleted it.
            sizes.append(path.stat().st_size)
    return sum(sizes) / 1e6


@pytest.mark.faults
def test_seven_days_leave_memory_flat_and_the_disk_bounded(tmp_path, long_campaign):
    in_fresh_process(soak, tmp_path, 1440 if long_campaign else 20)


def soak(folder, minutes_a_day):
    share_one_heap()
    data, minutes_a_day = Path(folder), int(minutes_a_day)
    day_s, clock = 60 * minutes_a_day, VirtualClock()
    weather = Weather("changing", 600, period_s=86_400)
    keep = {"keep_days": 2 * day_s / 86_400, "keep_files_days": day_s / 2 / 86_400, "keep_strips": True}
    unit = box_unit(capture={"frame_rate_hz": 0.25}, processing={"averaging_s": 60}, archive=keep)

    def scene(elapsed_s):
        elapsed_s -= elapsed_s % 300
        sun = (1 - math.cos(2 * math.pi * elapsed_s / 86_400)) / 2
        return replace(weather.scene(elapsed_s), sky=NIGHT * (DAY / NIGHT) ** sun)

    memory_mb, disk, good = [], [], 0
    with running_box(unit, data, clock=clock, camera=lambda: SimulatorCamera(unit, clock, scene)) as box:
        for day in range(7):
            today = []
            for _ in range(minutes_a_day):
                record = box.next_record()
                today.append(record.health.memory_mb)
                good += is_ok(record)
            memory_mb.append(statistics.median(today))
            disk.append(disk_mb(data))
            print(f"day {day + 1}: {memory_mb[-1]:.1f} MB resident, {disk[-1]:.2f} MB on disk")
    print(f"{good} of {record.measurement.sequence} measurements were ok")

    held = [record.measurement.sequence for record in read_records(data)]
    assert record.measurement.sequence == 7 * minutes_a_day
    assert held == list(range(held[0], held[-1] + 1))
    assert 2 * minutes_a_day <= len(held) <= 2.3 * minutes_a_day
    assert 0 < len(list((data / "files/strips").iterdir())) <= 0.6 * minutes_a_day + 3
    assert good > 0.8 * 7 * minutes_a_day
    assert memory_mb[-1] - memory_mb[1] < 3
    assert disk[-1] < 1.1 * disk[3]
