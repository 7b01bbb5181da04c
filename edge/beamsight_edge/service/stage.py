"""A step after capture, on a thread of its own, so that it never costs a frame."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from beamsight_edge.guard import GuardThread, finishes

log = logging.getLogger(__name__)


class Stage:
    def __init__(self, name: str) -> None:
        self.name = name
        self._thread = GuardThread(name)
        self._jobs: deque[Future[None]] = deque()
        self._busy_since_s: float | None = None

    @property
    def backlog(self) -> int:
        return sum(not job.done() for job in tuple(self._jobs))

    @property
    def busy_s(self) -> float:
        """How long the present job has taken so far, in real time."""
        since_s = self._busy_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def submit(self, work: Callable[[], None]) -> None:
        """Queue a job. Call it from one thread only."""
        while self._jobs and self._jobs[0].done():
            self._jobs.popleft()
        self._jobs.append(self._thread.submit(lambda: self._run(work)))

    def drain(self, within_s: float) -> bool:
        return finishes(self._thread.submit(lambda: None), within_s)

    def finish(self, within_s: float) -> bool:
        self._thread.finish(within_s)
        return not self._thread.alive

    def _run(self, work: Callable[[], None]) -> None:
        self._busy_since_s = time.monotonic()
        try:
            work()
        except Exception:
            log.exception("%s failed", self.name)
        finally:
            self._busy_since_s = None
