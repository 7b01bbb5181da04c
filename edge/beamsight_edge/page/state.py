"""All that the page shows, as one JSON object."""

import threading

import numpy as np

from beamsight.arrays import Floats
from beamsight.imaging.frame import Frame
from beamsight.quality import Flag
from beamsight.result import Result
from beamsight_edge.page.alignment import advice, beam_figures, look_at
from beamsight_edge.page.picture import live_picture
from beamsight_edge.plugin import Box

STATE_FORMAT_VERSION = 1
# However many people look, the frame is analysed at most this often.
_REFRESH_S = 0.4
_PROFILE_POINTS = 120
_PAST_FRONT = 1.15
_STALE_FRAME_S, _STALE_FRAME_PERIODS = 5.0, 10


class PageState:
    def __init__(self, box: Box) -> None:
        self._box = box
        self._lock = threading.Lock()
        self._live: dict[bool, tuple[float, dict[str, object]]] = {}

    def __call__(self, zoom: bool) -> dict[str, object]:
        box = self._box
        unit, current, frame = box.unit, box.current, box.latest_frame
        return {
            "format_version": STATE_FORMAT_VERSION,
            "unit": unit.unit.id,
            "name": unit.unit.name,
            "camera": box.camera_identity,
            "live": None if frame is None else self._recent(frame, zoom) | self._freshness(),
            "measurement": current.measurement.model_dump(mode="json") if current.measurement else None,
            "measurement_age_s": round(current.age_s(box.clock)),
            "measurement_stale": current.is_stale(unit, box.clock),
            "profile": _profiles(box.latest_result),
            "health": current.health.model_dump(mode="json") if current.health else None,
        }

    def _recent(self, frame: Frame, zoom: bool) -> dict[str, object]:
        with self._lock:
            now_s = self._box.clock.monotonic()
            if zoom not in self._live or now_s - self._live[zoom][0] >= _REFRESH_S:
                self._live[zoom] = (now_s, self._analyse(frame, zoom))
            return self._live[zoom][1]

    def _analyse(self, frame: Frame, zoom: bool) -> dict[str, object]:
        beam = look_at(frame, self._box.unit, self._box.calibration)
        measurement = self._box.current.measurement
        return {
            "beam": beam_figures(beam),
            "peak_percent": 100 * beam.peak_fraction,
            "saturated_rows": beam.saturated_rows,
            "exposure_ms": frame.exposure.exposure_ms,
            "advice": advice(beam, measurement is not None and Flag.PRECIPITATION in measurement.flags),
            **live_picture(beam, zoom),
        }

    def _freshness(self) -> dict[str, object]:
        age_s = self._box.latest_frame_age_s
        allowed_s = max(_STALE_FRAME_S, _STALE_FRAME_PERIODS / self._box.unit.capture.frame_rate_hz)
        return {"age_s": round(age_s), "stale": age_s > allowed_s}


def _profiles(result: Result | None) -> dict[str, list[list[float]]]:
    found: dict[str, list[list[float]]] = {"signal": [], "extinction_per_km": []}
    if result is None:
        return found
    # A front may lie past the reported path.
    far_m = max(result.measurement.range_max_m or np.inf, _PAST_FRONT * (result.measurement.fog_front_m or 0))
    if signal := result.signal:
        found["signal"] = _points(signal.range_m, signal.signal, far_m)
    if (extinction := result.extinction) and result.measurement.extinction_per_km is not None:
        found["extinction_per_km"] = _points(extinction.range_m, extinction.extinction_per_km, far_m)
    return found


def _points(range_m: Floats, values: Floats, far_m: float) -> list[list[float]]:
    """Means over equal steps of the range's logarithm: near samples are many, and far ones few."""
    shown = np.isfinite(values) & (range_m > 0) & (range_m <= far_m)
    if shown.sum() < 2:
        return []
    range_m, values = range_m[shown], values[shown]
    step = np.digitize(range_m, np.geomspace(range_m[0], range_m[-1], _PROFILE_POINTS)[1:-1])
    counts = np.bincount(step)
    sums = np.column_stack([np.bincount(step, range_m), np.bincount(step, values)])
    return [
        [float(f"{value:.5g}") for value in point] for point in sums[counts > 0] / counts[counts > 0, None]
    ]
