"""Logging each fault, and each thing that is dropped, without filling the journal."""

import logging
import time
from collections.abc import Callable, Iterable

log = logging.getLogger(__name__)

# A fault that goes on is logged this often, with its count.
REPEAT_EVERY_S = 60.0


class FaultLog:
    """One kind of fault. Use it from one thread at a time."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic = monotonic
        self._text, self._unlogged, self._due_s = "", 0, 0.0

    def note(self, text: str, trace: bool = False) -> None:
        if text == self._text and self._monotonic() < self._due_s:
            self._unlogged += 1
            return
        self.flush()
        log.error("%s", text, exc_info=trace and text != self._text)
        self._text, self._due_s = text, self._monotonic() + REPEAT_EVERY_S

    def flush(self) -> None:
        """Give the count of the repeats, as when the fault has ended."""
        if self._unlogged:
            log.error("%d more times: %s", self._unlogged, self._text)
        self._unlogged = 0


class ConditionLog:
    """Says when each warning or fault flag begins and ends, whichever part of the service raised it."""

    def __init__(self) -> None:
        self._standing: set[str] = set()

    def update(self, conditions: Iterable[str], time_text: str) -> None:
        before, self._standing = self._standing, set(map(str, conditions))
        if begun := self._standing - before:
            log.warning("From the window of %s: %s", time_text, " ".join(sorted(begun)))
        if ended := before - self._standing:
            log.info("Over by the window of %s: %s", time_text, " ".join(sorted(ended)))
