"""A step after capture, on a thread of its own, so that it never costs a frame."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from beamsight.formats.text import MEGABYTE
from beamsight.imaging.stack import Stack
from beamsight_edge.guard import GuardThread, finishes
from beamsight_edge.service.fault_log import FaultLog

log = logging.getLogger(__name__)

# A stage that is behind gets no more stacks, which would fill the memory and delay the present value. This
# many may always wait. But four short windows pass in any hiccup, so more may, within the two limits below.
MIN_STACKS_WAITING = 4
# What the largest camera leaves of the box's 170 MB.
MAX_WAITING_BYTES = 24 * MEGABYTE
# Half of a usual window.
MAX_WAITING_S = 30.0


class _Job(NamedTuple):
    future: Future[None]
    stack_bytes: int
    length_s: float


class Stage:
    def __init__(self, name: str, loss: str) -> None:
        """`loss` says, for the log, what becomes of a window whose stack is turned away."""
        self.name, self._loss, self._losses = name, loss, FaultLog()
        self._thread = GuardThread(name)
        self._jobs: deque[_Job] = deque()
        self._busy_since_s: float | None = None

    @property
    def backlog(self) -> int:
        return sum(not job.future.done() for job in tuple(self._jobs))

    @property
    def busy_s(self) -> float:
        """How long the present job has taken so far, in real time."""
        since_s = self._busy_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def admit(self, stack: Stack | None) -> Stack | None:
        """The stack, unless too many wait already."""
        if stack and stack.parts and not self._has_room_for(stack):
            self._losses.note(f"{self.name} is behind, so {self._loss}")
            return None
        return stack

    def _has_room_for(self, stack: Stack) -> bool:
        waiting = [job for job in tuple(self._jobs) if job.stack_bytes and not job.future.done()]
        return len(waiting) < MIN_STACKS_WAITING or (
            sum(job.stack_bytes for job in waiting) + _size_bytes(stack) <= MAX_WAITING_BYTES
            and sum(job.length_s for job in waiting) < MAX_WAITING_S
        )

    def submit(self, work: Callable[[], None], stack: Stack | None = None, length_s: float = 0.0) -> None:
        """Queue a job, which may hold the stack of a window this long. Call it from one thread only."""
        while self._jobs and self._jobs[0].future.done():
            self._jobs.popleft()
        future = self._thread.submit(lambda: self._run(work))
        self._jobs.append(_Job(future, _size_bytes(stack) if stack else 0, length_s))

    def drain(self, within_s: float) -> bool:
        return finishes(self._thread.submit(lambda: None), within_s)

    def finish(self, within_s: float) -> bool:
        self._thread.finish(within_s)
        self._losses.flush()
        if left := self.backlog:
            log.error("%s didn't finish in time: up to %d windows are lost", self.name, left)
        return not self._thread.alive

    def _run(self, work: Callable[[], None]) -> None:
        self._busy_since_s = time.monotonic()
        try:
            work()
        except Exception:
            log.exception("%s failed", self.name)
        finally:
            self._busy_since_s = None


def _size_bytes(stack: Stack) -> int:
    return sum(part.total.nbytes + part.peak.nbytes for part in stack.parts)
