"""One line of the speed table, and how its two sides are timed."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    ours: float
    theirs: float
    at_most: float
    """The target for ours over theirs. Below 1, it is shown as "times faster"."""
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs

    @property
    def met(self) -> bool:
        return self.ratio <= self.at_most


@dataclass(frozen=True)
class Unmeasured:
    """It is said in the table, and is no miss."""

    work: str
    cause: str
    met: bool = True


def side_by_side(*works: Callable[[], object], rounds: int = 9) -> list[float]:
    """Each work's median seconds. They take turns, so that a busy moment hits them alike."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, times in zip(works, seconds, strict=True):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]  # the first round warms up
