"""Frames in order of time. A frame's time comes from its name, else its metadata, else a stated start."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.frames.decoding import map_ahead, usable_cores
from beamsight.formats.frames.files import Sources, find_files
from beamsight.formats.frames.page import Page, UnreadableFrameError
from beamsight.formats.frames.reading import SameSize, as_frame, readable_pages
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.frames.timeline import NO_TIME, date_files
from beamsight.imaging.frame import Frame


class Recording:
    """Iterating gives (file, frame). Only the files' names and times are held in memory."""

    def __init__(
        self,
        sources: Sources,
        bit_depth: int,
        *,
        start: datetime | None = None,
        frame_rate_hz: float | None = None,
        threads: int | None = None,
    ) -> None:
        if frame_rate_hz is not None and not 1e-5 <= frame_rate_hz <= 1e5:
            raise InputError(f"--frame-rate: expected frames a second, above 0, got {frame_rate_hz:g}")
        self._bit_depth, self._start, self._frame_rate_hz = bit_depth, start, frame_rate_hz
        self._threads = threads or usable_cores()
        self.skipped = Skipped()
        self.files = find_files(sources)
        self.files_begun = 0
        self._timeline = date_files(self.files, self.skipped, start, frame_rate_hz)
        self.notices = self._timeline.notices

    def __iter__(self) -> Iterator[tuple[Path, Frame]]:
        sizes = SameSize()
        for path, frame in map_ahead(self._decode, self._timed_pages(), self._threads):
            if isinstance(frame, Frame):
                sizes.check(path, frame)
                yield path, frame
            else:
                self.skipped.add(frame)
        sizes.check_any(self.skipped)

    def _decode(self, timed: tuple[Page, datetime]) -> tuple[Path, Frame | UnreadableFrameError]:
        page, time = timed
        try:
            return page.path, as_frame(page, time, self._bit_depth)
        except UnreadableFrameError as error:
            return page.path, error

    def _timed_pages(self) -> Iterator[tuple[Page, datetime]]:
        elapsed_s = 0.0
        self.files_begun = 0
        for name, file_time in self._timeline:
            self.files_begun += 1
            first: Page | None = None
            offset_s = 0.0
            begins = file_time or self._stated_start(name) + timedelta(seconds=elapsed_s)
            for page in readable_pages(Path(name), self.skipped):
                first = first or page
                previous_s, offset_s = offset_s, self._offset_s(page, first, offset_s)
                yield page, begins + timedelta(seconds=offset_s)
            if file_time is None:
                # An unreadable file keeps its place, so that later frames keep their times.
                step_s = offset_s - previous_s if offset_s else self._interval_s(name)
                elapsed_s += offset_s + step_s

    def _offset_s(self, page: Page, first: Page, previous_s: float) -> float:
        """Since the first frame of the same file."""
        if page is first:
            return 0.0
        own, begun = page.metadata, first.metadata
        if own.time and begun.time and (own.time != begun.time or previous_s > 0):
            return (own.time - begun.time).total_seconds()
        if self._frame_rate_hz is None and own.offset_s is not None:
            return own.offset_s - (begun.offset_s or 0.0)
        if self._frame_rate_hz is None and own.time and own is not begun:
            return 0.0  # each page has a time, to the second
        return page.number * self._interval_s(str(page.path))

    def _interval_s(self, name: str) -> float:
        if self._frame_rate_hz is None:
            raise InputError(f"{name}: its frames have no times of their own; give --frame-rate")
        return 1 / self._frame_rate_hz

    def _stated_start(self, name: str) -> datetime:
        if (start := self._start or self._timeline.start) is None:
            raise InputError(f"{name}: {NO_TIME}")
        return start
