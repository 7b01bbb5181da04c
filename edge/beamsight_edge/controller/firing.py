"""Firing the laser for a technician, with the service stopped: only while this camera's frames are checked.

Each exposure gets an emission of its own, after laser-off frames that serve the check as its background.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from beamsight.errors import BeamsightError, InputError
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Exposure, Frame
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.clock import Clock, SystemClock
from beamsight_edge.controller.attended import ANSWER_S, answering
from beamsight_edge.controller.beam_monitor.classifier import FrameClassifier
from beamsight_edge.controller.beam_monitor.monitor import Alarm, BeamMonitor
from beamsight_edge.controller.beam_monitor.named_target import TargetClassifier
from beamsight_edge.controller.beam_monitor.sight import Classifier, Sight
from beamsight_edge.controller.factory import check_laser_settings
from beamsight_edge.controller.lockout import read_lockout
from beamsight_edge.controller.protocol import NOT_REQUESTED
from beamsight_edge.controller.wording import describe_blocks
from beamsight_edge.plugin import Arrival

# Whoever started the command may have walked away.
MAX_EMISSION_S = 120.0
# On top of the driver's queue: one frame under way as the laser went off, one being read out, and the sky.
_SKY_FRAMES = 3


@contextmanager
def firing(
    unit: Unit, camera: Camera, calibration: Calibration, target_m: float | None, clock: Clock | None = None
) -> Iterator[Camera]:
    """The camera, whose frames now show the beam: on the target at this range, or along the open path."""
    check_laser_settings(unit)
    steady = unit.model_copy(update={"capture": unit.capture.model_copy(update={"laser_off_every": 0})})
    classifier = (
        partial(TargetClassifier, steady, calibration, target_m)
        if target_m
        else partial(FrameClassifier, steady, calibration)
    )
    with ExitStack() as link:
        yield _MonitoredCamera(steady, camera, classifier, clock or SystemClock(), link)


class _MonitoredCamera:
    _monitor: BeamMonitor
    _seen_since_s: float | None

    def __init__(
        self, unit: Unit, camera: Camera, classifier: Callable[[], Classifier], clock: Clock, link: ExitStack
    ) -> None:
        self.info, self.dropped_frames = camera.info, camera.dropped_frames
        self._unit, self._camera, self._classifier, self._clock = unit, camera, classifier, clock
        self._started_s, self._frames = clock.monotonic(), 0
        self._alarm: Alarm | None = None
        self._begin()
        self._heartbeat = link.enter_context(answering(unit, clock, self._wanted))

    def read(self) -> Frame:
        """A frame with the beam in it, or a clipped one, for which the laser isn't fired."""
        period_s = 1 / self._unit.capture.frame_rate_hz
        waiting_s = (self._unit.capture.settle_frames + 2 * self._sky_frames_needed) * period_s
        deadline_s = self._clock.monotonic() + ANSWER_S + self._unit.controller.warm_up_s + waiting_s
        while True:
            self._raise_if_off_for_good()
            if self._clock.monotonic() > deadline_s:
                raise BeamsightError("the laser stays off: the camera's frames don't come in time")
            frame, contact = self._camera.read(), self._heartbeat.contact
            self._frames += 1
            since_s = contact.emitting_since_s
            self._monitor.see(frame, Arrival(self._frames, self._clock.monotonic()), since_s)
            self._sky_frames += since_s is None
            if self._monitor.sight is Sight.BLIND and self._sky_frames >= self._sky_frames_needed:
                self._switch_off()
                return frame
            if since_s is not None and self._monitor.sight is Sight.BEAM:
                # An emission's first frame may have been lit for only a part of its exposure.
                seen_before, self._seen_since_s = self._seen_since_s == since_s, since_s
                if seen_before and self._alarm is None:
                    return frame

    def set_exposure(self, exposure: Exposure) -> Exposure:
        self._switch_off()
        return self._camera.set_exposure(exposure)

    def close(self) -> None:
        self._switch_off()

    @property
    def _sky_frames_needed(self) -> int:
        return self.info.lag_frames + _SKY_FRAMES

    def _begin(self) -> None:
        self._sky_frames = 0
        self._seen_since_s = None
        self._monitor = BeamMonitor(self._unit, self._classifier(), self._clock.monotonic(), self._on_alarm)

    def _switch_off(self) -> None:
        self._begin()
        self._heartbeat.hurry()
        # Or the new check would take the old emission for its own.
        deadline_s = self._clock.monotonic() + ANSWER_S
        while self._heartbeat.contact.emitting_since_s is not None and self._clock.monotonic() < deadline_s:
            self._clock.sleep(0.01)

    def _on_alarm(self, alarm: Alarm) -> None:
        self._alarm = self._alarm or alarm
        self._heartbeat.hurry()

    def _wanted(self) -> bool:
        ready = self._sky_frames >= self._sky_frames_needed and self._alarm is None
        return ready and self._obstacle() is None and self._monitor.is_monitoring(self._clock.monotonic())

    def _obstacle(self) -> str | None:
        contact = self._heartbeat.contact
        if (lockout := read_lockout(self._unit.path.parent)) and lockout.active:
            return f"the laser is locked out: {lockout.reason}. Run `beamsight-edge laser resume`"
        if contact.status is None or contact.status.blocks & ~NOT_REQUESTED:
            cause = describe_blocks(contact.status.blocks) if contact.status else contact.problem
            return f"the laser stays off: {cause}"
        # After a dropout it stays off: whoever is there no longer expects it.
        if contact.dropouts:
            return "the laser went off by itself"
        if self._clock.monotonic() - self._started_s > MAX_EMISSION_S:
            return f"the laser was switched off after {MAX_EMISSION_S:g} s"
        return None

    def _raise_if_off_for_good(self) -> None:
        if obstacle := self._obstacle():
            raise BeamsightError(obstacle)
        if self._alarm:
            raise InputError(f"the laser was cut: {self._alarm.reason}. See that the path is clear")
