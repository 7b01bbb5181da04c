"""The live frame as a small JPEG, with the beam's outline in the picture's own coordinates."""

import base64

import cv2
import numpy as np

from beamsight_edge.page.alignment import LiveBeam

_MAX_SIDE_PX = 700
_ZOOM_MARGIN_SIGMAS = 6
_OUTLINE_SIGMAS = 2
_OUTLINE_POINTS = 24
# An empty frame must look empty, not be stretched until its noise is white.
_MIN_SPAN_COUNTS = 40.0
_SATURATED_BGR = (60, 60, 255)


def live_picture(beam: LiveBeam, zoom: bool) -> dict[str, object]:
    """The picture and its outline. Lines are lists of (x, y), from 0 to 1 across and down the picture."""
    (rows, columns), line = beam.counts.shape, beam.line
    first, last = 0, columns
    if zoom and line:
        reach = _ZOOM_MARGIN_SIGMAS * line.sigma_px.max()
        first = int(np.clip(line.centre_px.min() - reach, 0, columns - 1))
        last = int(np.clip(line.centre_px.max() + reach, first + 1, columns))
    jpeg = base64.b64encode(_jpeg(beam, slice(first, last))).decode()
    row = np.linspace(beam.end_row, rows - 1, _OUTLINE_POINTS).astype(int)
    lines = {}
    if line:
        for name, sigmas in (("centre", 0), ("left", -_OUTLINE_SIGMAS), ("right", _OUTLINE_SIGMAS)):
            x = (line.centre_px[row] + sigmas * line.sigma_px[row] + 0.5 - first) / (last - first)
            lines[name] = np.column_stack([x, (row + 0.5) / rows]).round(4).tolist()
    middle = (columns / 2 - first) / (last - first)
    return {"image": f"data:image/jpeg;base64,{jpeg}", "lines": lines, "middle": middle}


def _jpeg(beam: LiveBeam, columns: slice) -> bytes:
    counts = beam.counts[:, columns]
    counts = np.minimum(counts[1:], counts[:-1])  # without hot pixels
    size = (min(counts.shape[1], _MAX_SIDE_PX), min(counts.shape[0], _MAX_SIDE_PX))
    small = np.asarray(cv2.resize(counts, size, interpolation=cv2.INTER_AREA), np.float32)
    black, white = np.percentile(small[:, :: max(size[0] // 64, 1)], 20), np.percentile(small.max(axis=1), 98)
    shade = np.clip((small - black) / max(white - black, _MIN_SPAN_COUNTS), 0, 1) ** 0.6
    colour = cv2.cvtColor((255 * shade).astype(np.uint8), cv2.COLOR_GRAY2BGR)
    clipped = cv2.resize(beam.saturated[:, columns] * np.uint8(255), size, interpolation=cv2.INTER_AREA)
    colour[clipped > 0] = _SATURATED_BGR
    return cv2.imencode(".jpg", colour, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
