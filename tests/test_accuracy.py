"""The whole chain against the outside renderer, the random scenes and a real day."""

import subprocess
import sys

import pytest

from benchmarks.accuracy.replay import replay
from benchmarks.accuracy.scenes import draw
from benchmarks.accuracy.scoring import run, targets

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("scorer", "seed"),
    [*(("accuracy.py", seed) for seed in range(3)), ("field_accuracy.py", 0), ("field_accuracy.py", 1)],
)
def test_the_outside_renderers_scenes_hold(reference, scorer, seed):
    command = [sys.executable, "-B", reference / "tools" / scorer, "--seed", str(seed)]
    beamsight = f"'{sys.executable}' -m beamsight_host"
    done = subprocess.run([*command, "--command", beamsight], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_random_scenes_meet_the_targets():
    verdicts = targets([run(draw(0, index), ["default"])["default"] for index in range(480)])
    assert all(verdicts.values()), verdicts


def test_a_real_foggy_day_is_followed(reference):
    day = replay(reference / "data" / "visibility" / "sgpmetE13.b1.20190104.000000.cdf", every_minutes=6)
    assert len(day.lidar_m) >= 0.95 * day.minutes
    assert day.correlation >= 0.98
