"""Stacking whole windows in other processes.

Threads are enough to decode compressed frames. Plain ones are read so fast that the interpreter's lock
is the limit.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from datetime import datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from beamsight.errors import InputError
from beamsight.formats.calibration.lazy_dark import LazyDark
from beamsight.formats.frames.decoding import map_in_pool
from beamsight.formats.frames.recording import Recording
from beamsight.formats.unit.model import Unit
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.stack import Stack
from beamsight.pipeline import Pipeline
from beamsight.windows import window_end

# Starting the workers costs about as much as reading a third of this many plain frames.
LEAST_FILES = 1400
_LEAST_WINDOWS_A_WORKER = 2

_pipeline: Pipeline
"""In a worker. It only makes stackers: measuring carries state, and stays in the parent."""


def stack_in_workers(recording: Recording, pipeline: Pipeline) -> Iterator[tuple[Stack, datetime]]:
    """Each window's stack and end, for as long as every file is one dated frame.

    It stops at anything else, errors too, and leaves the rest of the recording to be read in the usual way.
    """
    if recording.threads < 2 or len(recording.files) < LEAST_FILES:
        return
    windows = list(_windows(recording, pipeline.unit.processing.averaging_s))
    workers = min(recording.threads, len(windows) // _LEAST_WINDOWS_A_WORKER)
    if workers < 2:
        return
    parts = (recording.part(files) for _, files in windows)
    try:
        with (
            TemporaryDirectory(prefix="beamsight-") as scratch,
            closing(
                map_in_pool(_pool(workers, pipeline, Path(scratch)), _stack, parts, workers + 1)
            ) as answers,
        ):
            for (end_time, _), answer in zip(windows, answers, strict=True):
                if answer is None:
                    return
                recording.count_as_read(answer[0])
                yield answer[1], end_time
    except (BrokenExecutor, OSError, NotImplementedError):  # no memory, disk or semaphores for workers
        return


def _pool(workers: int, pipeline: Pipeline, scratch: Path) -> ProcessPoolExecutor:
    """A stacker needs only the darks. They go by file: a library of them is too large to copy."""
    darks = []
    for index, dark in enumerate(pipeline.calibration.darks):
        np.save(path := scratch / f"{index}.npy", dark.counts)
        darks.append(LazyDark(partial(np.load, path), dark.exposure, dark.temperature_c))
    # Not forked: OpenCV's threads, and a progress bar's, don't survive that.
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(workers, context, _start, (pipeline.unit, Calibration("", tuple(darks))))


def _windows(recording: Recording, averaging_s: float) -> Iterator[tuple[datetime, slice]]:
    first = 0
    for end_time, files in groupby(
        recording.file_times(), lambda time: time and window_end(time, averaging_s)
    ):
        if end_time is None:
            return
        yield end_time, slice(first, first := first + sum(1 for _ in files))


def _start(unit: Unit, calibration: Calibration) -> None:
    global _pipeline
    _pipeline = Pipeline(unit, calibration)
    cv2.setNumThreads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _stack(part: Recording) -> tuple[Recording, Stack] | None:
    stacker, previous = _pipeline.new_stacker(), None
    try:
        for path, frame in part.with_losses():
            if path == previous:  # its later frames may belong to the next window
                return None
            if not isinstance(frame, datetime):
                stacker.add(frame)
            previous = path
        return part, stacker.finish()
    except InputError:
        return None
