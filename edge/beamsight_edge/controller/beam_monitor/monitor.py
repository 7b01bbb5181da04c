"""The beam monitor: raises an alarm for a blocked beam, labels laser-off frames, and notices late frames."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from beamsight.imaging.frame import Frame
from beamsight.unit.model import Unit
from beamsight_edge.controller.beam_monitor.sight import Classifier, Sight
from beamsight_edge.controller.dark_frames import DarkFrames
from beamsight_edge.plugin import Arrival

# A frame may have been exposed this many periods before it arrives: one to expose, one to read out.
_FRAME_AGE_PERIODS = 2
# A late frame is waited for this long; then the laser goes off until frames come again.
_LATE_S = 0.25
# So many in a row, or a camera that limps would have the laser flash between its frames.
_TIMELY_FRAMES = 3
_MAX_UNCHECKED_EMISSIONS = 5
_STUCK_FRAMES = 12


@dataclass(frozen=True)
class Alarm:
    reason: str
    certain: bool
    """False for a vanished beam: the controller may just have switched it off."""


class BeamMonitor:
    """The laser may emit only while `is_monitoring`. Call `see` from one thread, and ask from any."""

    def __init__(
        self, unit: Unit, classifier: Classifier, now_s: float, on_alarm: Callable[[Alarm], None]
    ) -> None:
        self._period_s = 1 / unit.capture.frame_rate_hz
        self._start_up_s = unit.controller.warm_up_s + _FRAME_AGE_PERIODS * self._period_s
        self._classifier = classifier
        self._dark = DarkFrames(unit.capture.laser_off_every, self._period_s)
        self._on_alarm = on_alarm
        self._good_until_s = self._due_s = now_s
        self._timely = self._unchecked_emissions = 0
        self._emission_s: float | None = None
        self._latest_emission_s: float | None = None
        self._camera_fault: str | None = None
        self._beam_seen = False
        self._stray_frames = 0
        self.sight = Sight.BLIND
        """What the newest frame showed."""

    @property
    def beam_while_off(self) -> bool:
        return self._stray_frames >= _STUCK_FRAMES

    @property
    def out_of_step(self) -> bool:
        return self._dark.overdue

    def is_monitoring(self, now_s: float) -> bool:
        return now_s < self._good_until_s

    def unmonitored_s(self, now_s: float) -> float:
        return now_s - self._good_until_s

    def invalidate(self, now_s: float) -> None:
        self._good_until_s, self._timely = min(self._good_until_s, now_s), 0

    def note_emission(self, since_s: float | None) -> None:
        """Call before `see`. A camera that fails as the laser comes on gives no frame of that emission."""
        if since_s not in (None, self._latest_emission_s):
            self._latest_emission_s = since_s
            self._start_afresh(since_s)

    def see(self, frame: Frame, arrival: Arrival, emitting_since_s: float | None) -> Frame | None:
        """Check a frame, and return it as it should be stacked.

        If this raises, it doesn't count as checked.
        """
        self._camera_fault = arrival.after_fault or self._camera_fault
        if emitting_since_s != self._emission_s:
            self._start_afresh(emitting_since_s)
        if emitting_since_s is None:
            sight = self._classifier.look_while_off(frame, arrival.settling)
            self._stray_frames = self._stray_frames + 1 if sight is Sight.BEAM else 0
            self._note(sight, arrival)
            return frame
        self._stray_frames = 0
        verdict = self._classifier.look(frame, arrival.settling)
        kept = None
        if verdict.sight is Sight.TARGET:
            place = "" if verdict.range_m is None else f" at {verdict.range_m:.0f} m"
            self._alarm(f"something is in the beam{place}", certain=True)
        elif verdict.sight is not Sight.NO_BEAM:
            kept = frame
            if verdict.sight is Sight.BEAM:
                self._beam_seen, self._camera_fault = True, None
                self._dark.saw_beam(arrival)
        elif self._beam_seen or arrival.monotonic_s - emitting_since_s >= self._start_up_s:
            kept = self._without_beam(frame, arrival)
        self._note(verdict.sight, arrival)
        return kept

    def _without_beam(self, frame: Frame, arrival: Arrival) -> Frame | None:
        if self._dark.explains(arrival):
            if not arrival.settling:
                self._classifier.note_sky(frame)
            return replace(frame, laser_on=False)
        reason = "the beam vanished" if self._beam_seen else "no beam was seen after switching on"
        self._alarm(reason, certain=False)
        return None

    def _note(self, sight: Sight, arrival: Arrival) -> None:
        self.sight = sight
        if sight is Sight.BLIND:
            return
        self._timely = self._timely + 1 if arrival.monotonic_s < self._due_s else 1
        self._due_s = arrival.monotonic_s + self._period_s + _LATE_S
        if self._timely >= _TIMELY_FRAMES:
            self._good_until_s = self._due_s

    def _start_afresh(self, emitting_since_s: float | None) -> None:
        if self._emission_s is not None:
            self._unchecked_emissions = 0 if self._beam_seen else self._unchecked_emissions + 1
        self._emission_s, self._beam_seen = emitting_since_s, False
        self._dark.reset()
        self._classifier.forget()
        if self._unchecked_emissions >= _MAX_UNCHECKED_EMISSIONS:
            cause = f" (camera fault: {self._camera_fault})" if self._camera_fault else ""
            self._alarm(f"the laser keeps going off before its beam has been seen{cause}", certain=True)

    def _alarm(self, reason: str, certain: bool) -> None:
        self._unchecked_emissions = 0
        self._on_alarm(Alarm(reason, certain))
