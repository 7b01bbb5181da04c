"""The whole service at 1388×1038, with no simulator in the process: recorded frames and a real bundle."""

import os
from dataclasses import replace

import pytest

from beamsight.formats.frames.png import write_png
from beamsight.imaging.frame import Exposure
from beamsight.simulation.instrument import FULL
from beamsight.simulation.weather import Weather
from tests.support.box import MEMORY_LIMIT_MB, BoxProcess, box_text, peak_resident_mb, write_full_size_bundle
from tests.support.processes import free_port

CASES = {
    # The weather, and frames as (exposure in ms, laser power).
    "haze": (Weather("uniform", 1500), [(1, 1), (1, 1), (0.5, 1)]),
    "fog": (Weather("fog", 200), [(0.5, 1), (0.5, 1), (0.25, 1)]),
    "rain": (Weather("rain", 1500), [(1, 1), (1, 1), (0.5, 1)] * 12),
    # With no beam to find, the strip is the whole frame.
    "no beam": (Weather("uniform", 1500), [(128, 0), (128, 0)]),
}


@pytest.mark.faults
@pytest.mark.parametrize("case", CASES)
def test_peak_resident_memory(tmp_path, case, long_campaign):
    weather, frames = CASES[case]
    lidar = write_full_size_bundle(tmp_path / "unit.bscal", {Exposure(ms, 0.0) for ms, _ in frames})
    for number, (ms, power) in enumerate(frames):
        frame = lidar.frame(replace(weather.scene(0), power=power), Exposure(ms, 0.0))
        write_png(tmp_path / "frames" / f"{number:02}.png", frame)
    logger, port = os.openpty()
    text = box_text(
        FULL,
        capture={"driver": "replay", "device": "frames"},
        calibration={"bundle": "unit.bscal"},
        processing={"averaging_s": 60 if long_campaign else 4, "reject_repeats": False},
        archive={"keep_strips": True},
        serial={"port": os.ttyname(port)},
        modbus={"port": free_port()},
        telemetry={"broker": f"mqtt://127.0.0.1:{free_port()}"},
    )
    (tmp_path / "unit.toml").write_text(text)

    with BoxProcess(tmp_path, tmp_path, "--port", free_port()) as box:
        last = [box.wait_for(count) for count in (1, 2, 3)][-1][-1]
        peak_mb = peak_resident_mb(box.process.pid)
    os.close(logger)
    os.close(port)

    print(f"\n{case}: peak {peak_mb:.0f} MB, in windows of {last['frames']} frames")
    if case == "no beam":
        assert "no_beam" in last["flags"]
    else:
        assert last["mor_m"] == pytest.approx(weather.mor_m, rel=0.1)
        assert ("precipitation" in last["flags"]) == (case == "rain")
        assert (last["droplet_radius_um"] is not None) == (case == "fog")
    assert peak_mb < MEMORY_LIMIT_MB
