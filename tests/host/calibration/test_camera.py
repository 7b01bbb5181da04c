import json

import cv2
import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats.calibration.series import Series
from beamsight.formats.frames.skipped import Skipped
from beamsight.imaging.frame import Exposure
from beamsight_host.calibration.sources.pair_files import find_pairs
from beamsight_host.calibration.steps.camera import Pairs, camera_step
from tests.support.calibration import verdicts

TIMES_MS = np.linspace(0.5, 13, 12)


def pairs(gain=0.4, read_electrons=8.0, well=np.inf, bend=1.0, gain_db=0.0, times_ms=TIMES_MS):
    """Ten milliseconds reach full scale."""
    random = np.random.default_rng(1)
    response = random.normal(1, 0.01, (120, 160))

    def series(ms, lit):
        electrons = np.minimum(random.poisson(lit * ms * 400 / gain * response, (2, *response.shape)), well)
        counts = 4000 * (gain * electrons / 4000) ** bend + random.normal(
            95, gain * read_electrons, electrons.shape
        )
        return Series("test", list(counts.round().clip(0, 4095).astype(np.uint16)), Exposure(ms, gain_db))

    return Pairs("test", [series(ms, 1) for ms in times_ms], [series(ms, 0) for ms in times_ms[::4]])


def test_a_real_ccd_with_no_unit_file(reference, beamsight, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = beamsight("calibrate", "camera", reference / "data" / "ccd" / "transfer", "--json")
    found = json.loads(run.out)
    assert (run.status, found["passed"]) == (0, True)
    assert found["gain_counts_per_electron"] == pytest.approx(0.280, rel=0.03)
    assert found["dark_noise_counts"] == pytest.approx(3.07, rel=0.05)
    assert -0.6 < found["linearity_min_percent"] < 0 < found["linearity_max_percent"] < 0.5


@pytest.mark.parametrize(("gain", "read_electrons", "gain_db"), [(0.1, 30, 0), (2.0, 2, 20)])
def test_the_noise_model_is_that_of_the_sensor_at_0_db(gain, read_electrons, gain_db):
    outcome = camera_step(pairs(gain, read_electrons, gain_db=gain_db), (), 4095)
    noise, amplification = outcome.calibration.noise, 10 ** (gain_db / 20)
    assert set(verdicts(outcome.results).values()) == {"pass"}
    assert noise.gain_counts_per_electron * amplification == pytest.approx(gain, rel=0.02)
    assert noise.read_noise_counts * amplification == pytest.approx(gain * read_electrons, rel=0.03)
    assert outcome.results.figures["full_well_electrons"] == pytest.approx(4000 / gain, rel=0.03)


def test_pixels_that_fill_before_the_converter_lower_the_saturation_level():
    outcome = camera_step(pairs(well=7000), (), 4095)
    assert 2500 < outcome.calibration.noise.saturation_counts < 95 + 0.4 * 7000
    assert outcome.calibration.noise.gain_counts_per_electron == pytest.approx(0.4, rel=0.02)


def test_a_camera_with_gamma_fails():
    assert verdicts(camera_step(pairs(bend=0.7), (), 4095).results)["Linearity"] == "fail"


def test_too_few_levels_say_what_is_needed():
    with pytest.raises(InputError, match="needs 3 lit pairs under 70%"):
        camera_step(pairs(times_ms=[5, 12, 14]), (), 4095)


@pytest.fixture
def listed(tmp_path):
    for number, name in enumerate("abcd"):
        cv2.imwrite(str(tmp_path / f"{name}.png"), np.full((8, 8), 101 + number, np.uint16))

    def read(text):
        (tmp_path / "exposures.csv").write_text(text, encoding="utf-8-sig")
        return find_pairs(tmp_path, 12, Skipped())

    return read


@pytest.mark.parametrize(
    ("heading", "value"),
    [("exposure_ms", "1,5"), ("Exposure (µs)", "1500"), ("exposure_us", "1500"), ("Exposure [s]", "0,0015")],
)
def test_a_list_of_exposures_as_a_spreadsheet_saves_it(listed, heading, value):
    rows = "".join(
        f"{name}.png;{kind};{value}\n" for name, kind in zip("abcd", ("Flat", "DARK") * 2, strict=True)
    )
    found = listed(f"File;Kind;{heading}\n{rows}")
    assert [[frame[0, 0] for frame in series.frames] for series in (*found.lit, *found.dark)] == [
        [101, 103],
        [102, 104],
    ]
    assert found.lit[0].exposure.exposure_ms == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,kind,exposure\na.png,flat,1\nb.png,flat,1\n", "has no unit"),
        ("file,kind,exposure_ms\na.png,grey,1\n", "expected flat or dark"),
        ("file,kind,exposure_ms\na.png,flat,0\n", "above 0"),
        ("file,kind,exposure_ms\na.png,flat,1\na.png,flat,1\n", "listed twice"),
    ],
)
def test_a_bad_list_of_exposures_names_its_line(listed, text, cause):
    with pytest.raises(InputError, match=rf"exposures\.csv, line \d.*{cause}"):
        listed(text)
