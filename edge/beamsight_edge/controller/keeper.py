"""Keeps the hold in memory, where it acts at once, and in step with its file, which may be slow."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path

from beamsight.unit.controller import SafetySection
from beamsight_edge.clock import Clock
from beamsight_edge.controller.hold import RELEASED, Hold, one_line, read_hold, write_hold

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.2
# A retry that has run this long was a success, and the count starts again.
_PROVEN_S = 600.0
_STOPPING_S = 1.5


class HoldKeeper:
    """`beamsight-edge laser` speaks to the service through the file. A lost file frees nothing."""

    def __init__(
        self, data_dir: Path, safety: SafetySection, clock: Clock, on_change: Callable[[], None]
    ) -> None:
        self._data_dir, self._safety, self._clock, self._on_change = data_dir, safety, clock, on_change
        self._in_file = read_hold(data_dir)
        self.hold = self._saved = self._in_file or RELEASED
        self.save_failed = False
        self._since_s = clock.monotonic()
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="laser hold", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(_STOPPING_S)

    @property
    def will_retry(self) -> bool:
        allowed = self._safety.retry_after_s is not None and self.hold.retries < self._safety.max_retries
        return self.hold.kind == "safety" and allowed

    def cut(self, reason: str) -> None:
        """An operator's hold stays one, so that no timed retry can end it."""
        with self._lock:
            if not self.hold.holds:
                proven = self._clock.monotonic() - self._since_s > _PROVEN_S
                retries = 0 if proven else self.hold.retries
                self._set(Hold(kind="safety", reason=reason, time=self._clock.now(), retries=retries))

    def switch_off(self, reason: str) -> None:
        with self._lock:
            self._set(Hold(kind="operator", reason=one_line(reason), time=self._clock.now()))

    def resume(self) -> None:
        with self._lock:
            self._set(Hold(kind="none", time=self._clock.now()))

    def keep_up(self) -> None:
        """Save a change of ours, take over one from the file, or retry."""
        hold, found = self.hold, read_hold(self._data_dir)
        news = found if found != self._in_file else None
        self._in_file = found
        with self._lock:
            # An operator's "off" wins over a change of ours that is still unsaved; a "resume" doesn't.
            if news and (news.kind == "operator" or self.hold is hold is self._saved):
                self._saved = news
                self._set(news)
            elif found is None and hold.holds:
                self._saved = RELEASED
            if self.will_retry and self._clock.monotonic() - self._since_s >= (
                self._safety.retry_after_s or 0
            ):
                self._set(Hold(kind="none", time=self._clock.now(), retries=self.hold.retries + 1))
        if (hold := self.hold) is not self._saved:
            self._save(hold)

    def _set(self, hold: Hold) -> None:
        self.hold, self._since_s = hold, self._clock.monotonic()
        self._on_change()
        self._wake.set()

    def _save(self, hold: Hold) -> None:
        try:
            write_hold(self._data_dir, hold)
        except Exception as error:
            if not self.save_failed:
                log.error("The laser's hold can't be saved: %s", error)
            self.save_failed = True
        else:
            self._saved, self._in_file, self.save_failed = hold, hold, False

    def _run(self) -> None:
        logged = RELEASED
        while True:
            last_round = self._stopping
            self._wake.clear()
            self.keep_up()
            # Here, so that a slow journal can't delay a cut.
            if (hold := self.hold) is not logged and (hold.holds or logged.holds):
                log.warning("Laser %s", f"held off: {hold.reason}" if hold.holds else "resumed")
            logged = hold
            if last_round:
                return
            if not self._stopping:
                self._wake.wait(_LOOK_EVERY_S)
