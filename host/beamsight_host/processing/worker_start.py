"""How workers are started. It imports little, so that their start can overlap the command's own imports."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.context import BaseContext

from beamsight.formats.frames.decoding import usable_cores

# Starting the workers costs about as much as reading half this many plain frames.
MIN_FILES = 1400


def start_early(places: Sequence[str], threads: int | None) -> None:
    """Use an idle core to get ready, if these look like enough files. A wrong guess changes no result."""
    if (threads or usable_cores()) > 1 and sum(map(_entries, places[:MIN_FILES])) >= MIN_FILES:
        worker_context()


def worker_context(module: str = "beamsight_host.processing.workers") -> BaseContext:
    """How to start a worker, which needs this module.

    Never a fork of this process: OpenCV's threads, and a progress bar's, don't survive that.
    """
    if sys.platform == "linux":
        with suppress(OSError):  # such as a temporary folder whose path is too long for a socket
            _start_fork_server(module)
            return multiprocessing.get_context("forkserver")
    return multiprocessing.get_context("spawn")


def _start_fork_server(module: str) -> None:
    """It does the imports once, and every worker shares them."""
    from multiprocessing import forkserver, resource_tracker

    forkserver.set_forkserver_preload([module])
    with _not_importing_from_here():
        resource_tracker.ensure_running()  # first, because it unblocks signals
        # The server inherits the block, or Ctrl-C during its imports would print a traceback.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            forkserver.ensure_running()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


@contextmanager
def _not_importing_from_here() -> Iterator[None]:
    """Else a user's `random.py` in the working folder would be run in place of Python's."""
    before = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ["PYTHONSAFEPATH"]
        else:
            os.environ["PYTHONSAFEPATH"] = before


def _entries(place: str) -> int:
    try:
        with os.scandir(place) as entries:
            return sum(1 for _ in islice(entries, MIN_FILES))
    except OSError:
        return 1
