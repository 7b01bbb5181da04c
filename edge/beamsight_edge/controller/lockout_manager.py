"""Keeps the lockout in memory, where it acts at once, and in step with its file, which may be slow."""

import logging
import os
import secrets
import threading
from collections.abc import Callable
from pathlib import Path

from beamsight.errors import InputError
from beamsight.unit.controller import SafetySection
from beamsight_edge.clock import Clock
from beamsight_edge.controller.lockout import RELEASED, Lockout, read_lockout, write_lockout
from beamsight_edge.plugin import ActiveLockout

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.2
# A retry that has run this long was a success, and the count starts again.
_PROVEN_S = 600.0
_STOPPING_S = 1.5
_READ_ONLY = Lockout(kind="unreadable", reason="the card can't be written, so it may have lost a lockout")


class LockoutManager:
    """Owns the lockout.

    `beamsight-edge laser` changes it through the file; deleting the file doesn't lift it.
    """

    def __init__(
        self, data_dir: Path, safety: SafetySection, clock: Clock, on_change: Callable[[], None]
    ) -> None:
        self._data_dir, self._safety, self._clock, self._on_change = data_dir, safety, clock, on_change
        self._in_file = read_lockout(data_dir)
        self.lockout = self._saved = self._in_file or RELEASED
        if not self.lockout.active and data_dir.is_dir() and not os.access(data_dir, os.W_OK):
            self.lockout = _READ_ONLY
        self.save_failed = False
        self._id, self._since_s = secrets.token_hex(8), clock.monotonic()
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="laser lockout", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(_STOPPING_S)

    @property
    def will_retry(self) -> bool:
        allowed = self._safety.retry_after_s is not None and self.lockout.retries < self._safety.max_retries
        return self.lockout.kind == "safety" and allowed

    @property
    def active(self) -> ActiveLockout | None:
        with self._lock:
            lockout, age_s = self.lockout, self._clock.monotonic() - self._since_s
            return ActiveLockout(self._id, lockout.reason, lockout.time, age_s) if lockout.active else None

    def cut(self, reason: str) -> None:
        """Lock the laser out for safety.

        An operator's lockout is left as it is, so that no timed retry can end it.
        """
        with self._lock:
            if not self.lockout.active:
                proven = self._clock.monotonic() - self._since_s > _PROVEN_S
                retries = 0 if proven else self.lockout.retries
                self._set(Lockout(kind="safety", reason=reason, time=self._clock.now(), retries=retries))

    def switch_off(self, lockout: Lockout) -> None:
        with self._lock:
            self._set(lockout)

    def resume(self, lockout_id: str) -> None:
        with self._lock:
            if not self.lockout.active:
                return
            if lockout_id != self._id:
                raise InputError(f"the laser has been locked out anew: {self.lockout.reason}")
            self._set(Lockout(kind="none", time=self._clock.now()))

    def synchronise(self) -> None:
        """Save a change made here, adopt one made in the file, or start a timed retry that is due."""
        lockout, found = self.lockout, read_lockout(self._data_dir)
        news = found if found != self._in_file else None
        self._in_file = found
        with self._lock:
            # An operator's "off" wins over a change of ours that is still unsaved; a "resume" doesn't.
            if news and (news.kind == "operator" or self.lockout == lockout == self._saved):
                self._saved = news
                if news != self.lockout:
                    self._set(news)
            elif found is None and lockout.active:
                self._saved = RELEASED
            if self.will_retry and self._clock.monotonic() - self._since_s >= (
                self._safety.retry_after_s or 0
            ):
                self._set(Lockout(kind="none", time=self._clock.now(), retries=self.lockout.retries + 1))
        if (lockout := self.lockout) != self._saved:
            self._save(lockout)

    def _set(self, lockout: Lockout) -> None:
        self.lockout, self._id, self._since_s = lockout, secrets.token_hex(8), self._clock.monotonic()
        self._on_change()
        self._wake.set()

    def _save(self, lockout: Lockout) -> None:
        try:
            write_lockout(self._data_dir, lockout)
        except Exception as error:
            if not self.save_failed:
                log.error("The laser's lockout can't be saved: %s", error)
            self.save_failed = True
        else:
            self._saved, self._in_file, self.save_failed = lockout, lockout, False

    def _run(self) -> None:
        logged = RELEASED
        while True:
            last_round = self._stopping
            self._wake.clear()
            self.synchronise()
            # Here, so that a slow journal can't delay a cut.
            if (lockout := self.lockout) is not logged and (lockout.active or logged.active):
                log.warning("Laser %s", f"locked out: {lockout.reason}" if lockout.active else "resumed")
            logged = lockout
            if last_round:
                return
            if not self._stopping:
                self._wake.wait(_LOOK_EVERY_S)
