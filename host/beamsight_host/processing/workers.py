"""Stacking whole windows side by side: in this process, and in a worker for each further core.

Threads are enough to decode compressed frames. Plain ones are read so fast that the interpreter's lock
is the limit.
"""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from ctypes import c_bool
from datetime import datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from beamsight.errors import InputError
from beamsight.formats.calibration.lazy_dark import LazyDark
from beamsight.formats.frames.decoding import map_submitted
from beamsight.formats.frames.recording import Recording
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.stack import Stack
from beamsight.imaging.stacker import Stacker
from beamsight.pipeline import Pipeline
from beamsight.unit.model import Unit
from beamsight.windows import window_end
from beamsight_host.processing.sharing import NO_WORKERS, first_free, worker_pool
from beamsight_host.processing.worker_start import MIN_FILES, worker_context

_MIN_WINDOWS_A_CORE = 2

_Stacked = tuple[Recording, Stack, Sequence[int]] | None

_pipeline: Pipeline
"""In a worker. It only makes stackers: measuring carries state, and stays in the parent."""
_unwanted: c_bool
"""Shared with the parent, so that Ctrl-C or a hand-back need not wait for the end of a long window."""


def stack_in_workers(recording: Recording, pipeline: Pipeline) -> Iterator[tuple[Stack, datetime]]:
    """Each window's stack and end, for as long as every file is one dated frame.

    It stops at anything else, errors too, and leaves the rest of the recording to be read in the usual way.
    """
    if recording.threads < 2 or len(recording.files) < MIN_FILES:
        return
    windows = list(_windows(recording, pipeline.unit.processing.averaging_s))
    cores = min(recording.threads, len(windows) // _MIN_WINDOWS_A_CORE)
    if cores < 2:
        return
    parts = (recording.part(files) for _, files in windows)
    rejecting = pipeline.unit.processing.reject_repeats
    try:
        with ExitStack() as cleanup:
            scratch = Path(cleanup.enter_context(TemporaryDirectory(prefix="beamsight-")))
            cleanup.callback(cv2.setNumThreads, cv2.getNumThreads())
            cv2.setNumThreads(1)  # every core is taken, so its own threads would only spin
            unwanted = multiprocessing.RawValue(c_bool)
            pool = cleanup.enter_context(_pool(cores - 1, pipeline, unwanted, scratch))
            stack = first_free(partial(_stack, pipeline, unwanted), _stack_in_worker, pool, cores - 1)
            threads = ThreadPoolExecutor(cores, "stack")
            cleanup.callback(threads.shutdown, cancel_futures=True)
            # Clean-up runs last to first: both pools wait for their windows, so this must come before.
            cleanup.callback(setattr, unwanted, "value", True)
            answers = map_submitted(threads, stack, parts, 2 * cores)
            for (end_time, files), stacked in zip(windows, answers, strict=True):
                answer = stacked
                if stacked and rejecting and not pipeline.recent_frames.add_if_all_new(stacked[2]):
                    answer = _stack(pipeline, unwanted, recording.part(files), in_turn=True)
                if answer is None:
                    return
                recording.count_as_read(answer[0])
                yield answer[1], end_time
    except NO_WORKERS:
        return


def _pool(workers: int, pipeline: Pipeline, unwanted: c_bool, scratch: Path) -> ProcessPoolExecutor:
    """A stacker needs only the darks. They go by file: a library of them is too large to copy."""
    darks = []
    for index, dark in enumerate(pipeline.calibration.darks):
        np.save(path := scratch / f"{index}.npy", dark.counts)
        darks.append(LazyDark(partial(np.load, path), dark.exposure, dark.temperature_c))
    setup = (pipeline.unit, Calibration("", tuple(darks)), unwanted)
    return worker_pool(workers, worker_context(), _start, *setup)


def _windows(recording: Recording, averaging_s: float) -> Iterator[tuple[datetime, slice]]:
    first = 0
    for end_time, files in groupby(
        recording.file_times(), lambda time: time and window_end(time, averaging_s)
    ):
        if end_time is None:
            return
        yield end_time, slice(first, first := first + sum(1 for _ in files))


def _start(unit: Unit, calibration: Calibration, unwanted: c_bool) -> None:
    global _pipeline, _unwanted
    _pipeline, _unwanted = Pipeline(unit, calibration), unwanted
    cv2.setNumThreads(1)


def _stack_in_worker(part: Recording) -> _Stacked:
    return _stack(_pipeline, _unwanted, part)


def _stack(pipeline: Pipeline, unwanted: c_bool, part: Recording, in_turn: bool = False) -> _Stacked:
    """Only a window that is stacked in its turn can be compared with those before it."""
    stacker = pipeline.new_stacker() if in_turn else Stacker(pipeline.unit, pipeline.calibration)
    previous = None
    try:
        for path, frame in part.with_losses():
            if unwanted.value or path == previous:  # a file's later frames may belong to the next window
                return None
            if not isinstance(frame, datetime):
                stacker.add(frame)
            previous = path
        return part, stacker.finish(), stacker.fingerprints
    except InputError:
        return None
