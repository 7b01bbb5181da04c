"""Small units, frames and bundles for the calibration tests."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from beamsight.formats.calibration.bundle import write_bundle
from beamsight.formats.calibration.manifest import CameraIdentity, Geometry, Origin
from beamsight.formats.calibration.series import Series
from beamsight.formats.frames.png import write_png
from beamsight.formats.unit.editing import edited_text
from beamsight.formats.unit.reader import load_unit, parse_unit
from beamsight.imaging.calibration import Calibration, MasterDark, NoiseModel
from beamsight.imaging.frame import Exposure
from beamsight.imaging.ranging import RangeMap
from beamsight.simulation.instrument import TINY
from beamsight.simulation.unit_text import unit_text

SAMPLES = Path(__file__).parents[1] / "samples" / "v1" / "calibration"
NO_OPTICS = dict.fromkeys(
    f"geometry.{key}" for key in ("lens_to_sensor_mm", "sensor_tilt_deg", "target_pixel", "target_range_m")
)


def unit_of(instrument=TINY, changes=None):
    path = Path("unit.toml")
    return parse_unit(edited_text(unit_text(instrument), changes or {}, path), path)


def write_unit(folder, instrument=TINY, changes=None):
    path = folder / "unit.toml"
    text = edited_text(unit_text(instrument), changes or {}, path)
    path.write_text(f"# On the north mast.\n{text}", encoding="utf-8")
    return load_unit(path)


def series_of(take, count=8):
    frames = [take() for _ in range(count)]
    return Series("test", [frame.pixels for frame in frames], frames[0].exposure, frames[0].temperature_c)


def save_frames(folder, take, count=8):
    folder.mkdir(parents=True, exist_ok=True)
    first = len(list(folder.iterdir()))
    for number in range(first, first + count):
        write_png(folder / f"{number}.png", take())
    return folder


def small_calibration(level=60.0, shape=(24, 8)):
    flat = np.linspace(0.9, 1.1, shape[0] * shape[1], dtype=np.float32).reshape(shape)
    dark = MasterDark(np.full(shape, level, np.float32), Exposure(10.0, 0.0), 20.0)
    return Calibration("", (dark,), flat, flat > 1.099, NoiseModel(0.28, 3.1), RangeMap(2.5, 400.0, 0.2))


def small_bundle(path, level=60.0, shape=(24, 8), serial=None, unit=TINY.id, kind="bundle", **camera):
    identity = CameraIdentity(rows=shape[0], columns=shape[1], serial=serial, **{"bit_depth": 12, **camera})
    origin = Origin(
        unit=unit, camera=identity, created=datetime(2026, 1, 4, tzinfo=UTC), operator="night shift"
    )
    calibration = small_calibration(level, shape)
    geometry = Geometry(far_end="top", baseline_m=TINY.baseline_m, range_map=calibration.range_map)
    return write_bundle(path, calibration, origin, geometry, kind)


def verdicts(results):
    return {finding.name: finding.verdict for finding in results.findings}


def finding(results, name):
    return next(one for one in results.findings if one.name == name)


class ScriptedTechnician:
    """Gives its answers in turn. One that is an exception is raised, as Ctrl-C would be."""

    def __init__(self, *answers, present=True):
        self.answers, self.present = list(answers), present
        self.heard, self.reports = [], []

    def tell(self, text):
        self.heard.append(text)

    def ask(self, question):
        if not self.present:
            return ""
        self.heard.append(question)
        answer = self.answers.pop(0)
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def show(self, report, picture):
        self.reports.append(report)
