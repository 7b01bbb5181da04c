"""Running code that may never return, such as a camera driver, on a thread that can be left behind."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Answer = TypeVar("Answer")


class GuardThread:
    """Like a one-thread executor, except that a stuck call doesn't keep the process from exiting."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def submit(self, work: Callable[[], Answer]) -> Future[Answer]:
        future: Future[Answer] = Future()
        self._jobs.put((work, future))
        return future

    def finish(self, wait_s: float = 0.0) -> None:
        """End the thread once it has done what was submitted."""
        self._jobs.put(None)
        self._thread.join(wait_s)

    def _serve(self) -> None:
        while job := self._jobs.get():
            work, future = job
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
            # An idle thread must not keep its last frame or stack in memory.
            del job, work, future


def finishes(future: Future[Any], within_s: float) -> bool:
    try:
        future.exception(within_s)
    except TimeoutError:
        return False
    return True
