"""Frames in order of time. `dating/` says when each was taken."""

import copy
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from itertools import islice
from pathlib import Path
from typing import Self

from beamsight.errors import InputError
from beamsight.formats.frames.dating.page_clock import PageClock
from beamsight.formats.frames.dating.timeline import date_files
from beamsight.formats.frames.decoding import map_ahead, usable_cores
from beamsight.formats.frames.depth import OutOfRangeError
from beamsight.formats.frames.files import Sources, find_files, read_pages
from beamsight.formats.frames.page import Page, UnreadableFrameError
from beamsight.formats.frames.reading import SameSize, as_frame
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.times.file_names import EPOCH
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
        zone: tzinfo | None = None,
    ) -> None:
        if frame_rate_hz is not None and not 1e-5 <= frame_rate_hz <= 1e5:
            raise InputError(f"--frame-rate: expected frames a second, above 0, got {frame_rate_hz:g}")
        self._bit_depth, self._frame_rate_hz = bit_depth, frame_rate_hz
        self.threads = threads or usable_cores()
        self.skipped = Skipped()
        self.files = find_files(sources)
        self.fraction_read = 0.0
        self._files_read, self._sizes = 0, SameSize()
        self._timeline = date_files(self.files, self.skipped, start, frame_rate_hz, zone)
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
        """Of each file's first frame, in order. None throughout if any are counted from a start."""
        counted = self._timeline.is_counted
        return (None if counted else time for _, time in self._timeline)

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
        start, elapsed_s, clock = EPOCH, 0.0, None
        for index, (name, file_time) in islice(enumerate(self._timeline), self._files_read, None):
            if file_time:
                start, elapsed_s = file_time, 0.0
            elif clock:
                elapsed_s += clock.length_s() * (1 + self._timeline.missing_before.get(name, 0))
            path, clock = Path(name), PageClock(name, self._frame_rate_hz)
            try:
                for page in read_pages(path):
                    self.fraction_read = (index + page.fraction_before) / len(self.files)
                    yield path, start + timedelta(seconds=elapsed_s + clock.advance(page)), page
            except UnreadableFrameError as error:
                yield path, start + timedelta(seconds=elapsed_s + clock.offset_s), error
            else:
                clock.check_moved()
