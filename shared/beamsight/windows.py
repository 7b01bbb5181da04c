"""Recorded frames into averaging windows, aligned to the clock."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import groupby

from beamsight.errors import InputError
from beamsight.formats.times.file_names import EPOCH
from beamsight.imaging.frame import Frame
from beamsight.pipeline import Pipeline
from beamsight.result import Result


def window_end(time: datetime, averaging_s: float) -> datetime:
    """Windows are counted from midnight UTC of 1970. One holds its start, and not its end."""
    length = timedelta(seconds=averaging_s)
    return EPOCH + ((time - EPOCH) // length + 1) * length


def measure_windows(pipeline: Pipeline, frames: Iterable[Frame | datetime]) -> Iterator[Result]:
    """One result for each window that has a frame. They must come in order of time.

    A bare time stands for a frame that was lost, so that a window of nothing else is still reported.
    """
    averaging_s = pipeline.unit.processing.averaging_s

    def end_of(frame: Frame | datetime) -> datetime:
        time = frame.time if isinstance(frame, Frame) else frame
        if not isinstance(time, datetime) or time.tzinfo is None:
            raise InputError(f"a frame's time must be a datetime with its zone, got {time!r:.60}")
        return window_end(time, averaging_s)

    latest = None
    for end_time, members in groupby(frames, end_of):
        if latest and end_time < latest:
            raise InputError(
                f"frames must come in order of time, but the window of {end_time} follows {latest}"
            )
        latest = end_time
        stacker = pipeline.new_stacker()
        for frame in members:
            if isinstance(frame, Frame):
                stacker.add(frame)
        yield pipeline.measure(stacker.finish(), end_time)
