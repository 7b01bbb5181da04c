"""Frames in order of time. A frame's time comes from its name, else its metadata, else a stated start."""

import copy
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Self

from beamsight.errors import InputError
from beamsight.formats.frames.decoding import map_ahead, usable_cores
from beamsight.formats.frames.depth import OutOfRangeError
from beamsight.formats.frames.files import Sources, find_files, read_pages
from beamsight.formats.frames.page import Page, UnreadableFrameError
from beamsight.formats.frames.reading import SameSize, as_frame
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.frames.timeline import NO_TIME, date_files
from beamsight.imaging.frame import Frame
from beamsight.measurement import format_time

# This many frames in a row with impossible values mean a wrong bit depth, not a damaged file.
_MAX_OUT_OF_RANGE = 3

_Timed = tuple[Path, datetime, Page | UnreadableFrameError]


class Recording:
    """The frames of many files.

    Iterating gives (file, frame). Only the files' names and times are held in memory.
    """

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
        self.threads = threads or usable_cores()
        self.skipped = Skipped()
        self.files = find_files(sources)
        self.fraction_read = 0.0
        self._files_read, self._sizes = 0, SameSize()
        self._timeline = date_files(self.files, self.skipped, start, frame_rate_hz)
        self.notices = self._timeline.notices

    def __iter__(self) -> Iterator[tuple[Path, Frame]]:
        return ((path, frame) for path, frame in self.with_losses() if isinstance(frame, Frame))

    def with_losses(self) -> Iterator[tuple[Path, Frame | datetime]]:
        """The frames, and the time of each one that was skipped. Times never go back."""
        latest, out_of_range = None, 0
        for path, time, frame in map_ahead(self._decode, self._timed_pages(), self.threads):
            out_of_range = out_of_range + 1 if isinstance(frame, OutOfRangeError) else 0
            if isinstance(frame, OutOfRangeError) and out_of_range == _MAX_OUT_OF_RANGE:
                raise frame
            if latest is None or time >= latest[1]:
                latest = path, time
            elif isinstance(frame, Frame):
                raise InputError(
                    f"{path}: has a frame of {format_time(time)}, but {latest[0].name} already reached "
                    f"{format_time(latest[1])}; check --frame-rate, and that the files are of one camera"
                )
            if isinstance(frame, Frame):
                self._sizes.check(path, frame)
                yield path, frame
            else:
                self.skipped.add(frame)
                yield path, latest[1]
        self._sizes.check_any(self.skipped)

    def file_times(self) -> Iterator[datetime | None]:
        """Of each file's first frame, in order. None where frames are counted from a start."""
        return (time for _, time in self._timeline)

    def part(self, files: slice) -> Self:
        """Some of the files, to be read elsewhere on one thread."""
        part = copy.copy(self)
        part._timeline = self._timeline.part(files)
        part.files, part.threads, part.skipped = part._timeline.names, 1, Skipped()
        part._files_read, part._sizes = 0, SameSize()
        return part

    def count_as_read(self, part: Self) -> None:
        """Record that a part was read elsewhere.

        Parts must come in order. Iterating then starts after them.
        """
        self._sizes.check_other(part._sizes)
        self.skipped.add_all(part.skipped)
        self._files_read += len(part.files)
        self.fraction_read = self._files_read / len(self.files)

    def _decode(self, timed: _Timed) -> tuple[Path, datetime, Frame | InputError]:
        path, time, page = timed
        try:
            return path, time, as_frame(page, time, self._bit_depth) if isinstance(page, Page) else page
        except (UnreadableFrameError, OutOfRangeError) as error:
            return path, time, error

    def _timed_pages(self) -> Iterator[_Timed]:
        elapsed_s = 0.0
        for index, (name, file_time) in islice(enumerate(self._timeline), self._files_read, None):
            path, first = Path(name), None
            previous_s = offset_s = 0.0
            begins = file_time or self._stated_start(name) + timedelta(seconds=elapsed_s)
            try:
                for page in read_pages(path):
                    self.fraction_read = (index + page.fraction_before) / len(self.files)
                    first = first or page
                    previous_s, offset_s = offset_s, self._offset_s(page, first, offset_s)
                    yield path, begins + timedelta(seconds=offset_s), page
            except UnreadableFrameError as error:
                yield path, begins + timedelta(seconds=offset_s), error
            if file_time is None and index + 1 < len(self.files):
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
