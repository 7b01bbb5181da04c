"""The one check, for every driver, that a frame is new and not a stale buffer."""

from beamsight.imaging.frame import Frame
from beamsight.imaging.repeats import RecentFrames, fingerprint
from beamsight.imaging.stack import Repeats
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import CameraError, CameraInfo

# Several times a driver's longest queue, and short of the 255 after which Aravis's test pattern returns.
REMEMBERED_FRAMES = 250
_MIN_PATIENCE_FRAMES = 3


class Freshness:
    """It outlives each opening of the camera, since the stale buffers may too."""

    def __init__(self, unit: Unit) -> None:
        self._far_end = unit.geometry.far_end
        # Half the timeout, so that the fault is named before the camera is taken for silent.
        patience = unit.capture.read_timeout_s / 2 * unit.capture.frame_rate_hz
        self._patience_frames = max(round(patience), _MIN_PATIENCE_FRAMES)
        self._recent = RecentFrames(REMEMBERED_FRAMES)
        self._first: int | None = None
        self._in_a_row = 0
        self._repeats = Repeats()

    def is_new(self, frame: Frame, info: CameraInfo) -> bool:
        """Raises CameraError once the camera has given nothing new for too long."""
        if (mark := fingerprint(frame.pixels, self._far_end)) is None:
            return True
        self._first = mark if self._first is None else self._first
        if info.loops and mark == self._first:
            self._recent.forget()
        new = mark not in self._recent
        self._recent.add(mark)
        self._in_a_row = 0 if new else self._in_a_row + 1
        if not new:
            self._repeats = Repeats(self._repeats.frames + 1, max(self._repeats.in_a_row, self._in_a_row))
            # A driver that is opened again may first hand out all that it held.
            if self._in_a_row % max(self._patience_frames, info.lag_frames + 1) == 0:
                raise CameraError("the camera gives the same frames again and again")
        return new

    def take_repeats(self) -> Repeats:
        """Those since the last call."""
        repeats, self._repeats = self._repeats, Repeats()
        return repeats
