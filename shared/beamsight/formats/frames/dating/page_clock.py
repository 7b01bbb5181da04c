"""The times of the frames inside a stack or a video."""

from beamsight.errors import InputError
from beamsight.formats.frames.page import Metadata, Page

_STALLED_S = 1.5
"""A time of day that is written to the second lags the file's own clock by less than this."""


class PageClock:
    """Takes one file's pages in order. A stated rate wins over the file's own times."""

    def __init__(self, name: str, frame_rate_hz: float | None) -> None:
        self._name, self._frame_rate_hz = name, frame_rate_hz
        self._first: Metadata | None = None
        self._pages = 0
        self.offset_s = 0.0
        """Of the latest page, since the first."""

    def advance(self, page: Page) -> float:
        self._first, self._pages = self._first or page.metadata, self._pages + 1
        if self._pages > 1:
            own_s = None if self._frame_rate_hz else own_offset_s(page.metadata, self._first)
            self.offset_s = page.number * self._interval_s() if own_s is None else own_s
        return self.offset_s

    def check_moved(self) -> None:
        """Some programs write the time of saving on every page."""
        if self._pages > 1 and not self.offset_s and self._first and self._first.offset_s is None:
            self._interval_s()

    def length_s(self) -> float:
        """Up to where the next file begins. An unreadable file keeps its place."""
        return self.offset_s + (self.offset_s / (self._pages - 1) if self.offset_s else self._interval_s())

    def _interval_s(self) -> float:
        if self._frame_rate_hz is None:
            raise InputError(
                f"{self._name}: its frames have no times of their own, or share one with other files; "
                "give --frame-rate"
            )
        return 1 / self._frame_rate_hz


def own_offset_s(page: Metadata, first: Metadata) -> float | None:
    """By the time of day, which carries on from file to file, unless that stands still."""
    elapsed_s = None if page.offset_s is None else page.offset_s - (first.offset_s or 0.0)
    if not (page.stamp and first.stamp):
        return elapsed_s
    by_day_s = (page.stamp.time - first.stamp.time).total_seconds()
    return elapsed_s if elapsed_s and elapsed_s - by_day_s > _STALLED_S else by_day_s
