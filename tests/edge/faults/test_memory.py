"""The whole service at 1388×1038, with no simulator in the process: recorded frames and a real bundle."""

import os

import pytest

from beamsight.formats.frames.png import write_png
from beamsight.imaging.frame import Exposure
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import FULL
from beamsight.simulation.scene import Scene
from tests.support.box import BoxProcess, box_text, peak_resident_mb, write_full_size_bundle
from tests.support.processes import free_port

LIMIT_MB = 150
CASES = {
    # Frames as (exposure in ms, laser power). With no beam to find, the strip is the whole frame.
    "beam": [(1, 1), (1, 1), (0.5, 1)],
    "no beam": [(128, 0), (128, 0)],
}


@pytest.mark.faults
@pytest.mark.parametrize("case", CASES)
def test_peak_resident_memory(tmp_path, case, long_campaign):
    lidar = write_full_size_bundle(tmp_path / "unit.bscal", {Exposure(ms, 0.0) for ms, _ in CASES[case]})
    for number, (ms, power) in enumerate(CASES[case]):
        frame = lidar.frame(Scene(Air.with_mor(1500), power=power), Exposure(ms, 0.0))
        write_png(tmp_path / "frames" / f"{number}.png", frame)
    logger, port = os.openpty()
    text = box_text(
        FULL,
        capture={"driver": "replay", "device": "frames"},
        calibration={"bundle": "unit.bscal"},
        processing={"averaging_s": 60 if long_campaign else 2},
        archive={"keep_strips": True},
        serial={"port": os.ttyname(port)},
        telemetry={"broker": f"mqtt://127.0.0.1:{free_port()}"},
    )
    (tmp_path / "unit.toml").write_text(text)

    with BoxProcess(tmp_path, tmp_path, "--port", free_port()) as box:
        last = [box.wait_for(count) for count in (1, 2, 3)][-1][-1]
        peak_mb = peak_resident_mb(box.process.pid)
    os.close(logger)
    os.close(port)

    print(f"\n{case}: peak {peak_mb:.0f} MB, in windows of {last['frames']} frames")
    assert (
        ("no_beam" in last["flags"]) if case == "no beam" else last["mor_m"] == pytest.approx(1500, rel=0.1)
    )
    assert peak_mb < LIMIT_MB
