"""Where the beam lies in one frame, how sharp it is, and what to adjust."""

from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Image, Mask
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.centre_line import fit_line, quick_bands
from beamsight.imaging.darks import choose_dark
from beamsight.imaging.extraction import half_width_px
from beamsight.imaging.frame import Frame, far_end_up
from beamsight.imaging.records import BeamLine
from beamsight.imaging.thresholds import SATURATION_FRACTION
from beamsight.statistics import middle, running_mean
from beamsight.unit.model import Unit

_WIDTH_AT_HALF_HEIGHT_SIGMAS = 2.355
# The beam has ended where it stays under this fraction of its usual brightness.
_END_FRACTION = 0.2
_END_SMOOTHING_ROWS = 3
# The pointing drifts by a few pixels, and its correction needs to see past the beam's end.
_MIN_ROWS_BEYOND_END = 10
_MAX_SATURATED_ROWS = 0.01


@dataclass(frozen=True, eq=False)
class LiveBeam:
    """The beam in one frame, turned far end up."""

    counts: Image
    saturated: Mask
    line: BeamLine | None = None
    end_row: int = 0
    """The farthest row in which the beam is seen."""
    peak_fraction: float = 0.0
    """Of saturation, on the centre line; with no beam, of the frame's brightest part."""
    saturated_rows: int = 0


def look_at(frame: Frame, unit: Unit, calibration: Calibration) -> LiveBeam:
    """Find the beam in a frame.

    A calibration that doesn't fit is ignored: the page is used before there is one.
    """
    far_end, noise = unit.geometry.far_end, calibration.noise
    level = min((noise and noise.saturation_counts) or np.inf, SATURATION_FRACTION * unit.camera.full_scale)
    raw = far_end_up(frame.pixels, far_end)
    counts, saturated = np.ascontiguousarray(raw, np.float32), raw >= level
    dark, _ = choose_dark(calibration.darks, frame.exposure, frame.temperature_c)
    if dark is not None and dark.counts.shape == frame.pixels.shape:
        counts -= far_end_up(dark.counts, far_end)
    # A hot pixel is alone along the beam.
    saturated[1:] &= saturated[:-1]
    saturated[0] = False
    rows, columns = counts.shape
    line = fit_line(quick_bands(counts), rows)
    if line is None:
        return LiveBeam(counts, saturated, peak_fraction=min(float(quick_bands(raw).max()) / level, 1.0))
    on_line = np.arange(rows), np.rint(line.centre_px).astype(int).clip(0, columns - 1)
    ridge = running_mean(counts[on_line] - middle(counts[:, :: max(columns // 64, 1)]), _END_SMOOTHING_ROWS)
    lit = ridge > _END_FRACTION * np.median(ridge)
    lit = running_mean(lit, 2 * _END_SMOOTHING_ROWS) > 0.5
    peak = float(np.minimum(raw[on_line][1:], raw[on_line][:-1]).max())
    return LiveBeam(
        counts, saturated, line, int(lit.argmax()), min(peak / level, 1.0), int(saturated[on_line].sum())
    )


def beam_figures(beam: LiveBeam) -> dict[str, float] | None:
    """The beam's position and widths.

    Widths are at half height. At the far end the beam is a point, so its width shows the focus.
    """
    if (line := beam.line) is None:
        return None
    rows, columns = beam.counts.shape
    return {
        "offset_px": float(line.centre_px[rows // 2]) - (columns - 1) / 2,
        "slant_px": float(line.centre_px[-1] - line.centre_px[0]),
        "near_width_px": _WIDTH_AT_HALF_HEIGHT_SIGMAS * float(line.sigma_px[-1]),
        "far_width_px": _WIDTH_AT_HALF_HEIGHT_SIGMAS * float(line.sigma_px[beam.end_row]),
        "end_px": beam.end_row,
    }


def advice(beam: LiveBeam, precipitation: bool = False) -> list[str]:
    """What the technician should adjust; empty when there is nothing."""
    rows, columns = beam.counts.shape
    if (line := beam.line) is None:
        if beam.saturated.mean() > 0.1:
            return ["The picture is washed out. Shorten the exposure, and check the filter and the hood."]
        return [
            "No beam. Check the laser's key and shutter and the lens cap, then sweep the camera sideways."
        ]
    room_px = np.minimum(line.centre_px, columns - 1 - line.centre_px) - np.minimum(
        half_width_px(line), columns / 4
    )
    side = "left" if line.centre_px[room_px.argmin()] < columns / 2 else "right"
    # Automatic exposure lets glints saturate on purpose.
    on_saturation = (
        "Drops glint and saturate, so the widths read too large. Judge the focus in dry air."
        if precipitation
        else "The beam is saturated, so its width reads too large. Shorten the exposure."
    )
    needs = {
        f"The beam is near the picture's {side} edge. Turn the camera to bring it to the middle.": (
            room_px[beam.end_row :].min() < 0
        ),
        "The beam runs off the far edge. Turn the camera until its end is some 50 pixels inside.": (
            beam.end_row < _MIN_ROWS_BEYOND_END
        ),
        on_saturation: beam.saturated_rows > _MAX_SATURATED_ROWS * rows,
    }
    return [text for text, needed in needs.items() if needed]
