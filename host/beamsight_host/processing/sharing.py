"""Sharing work between this process and a worker for each further core, with the answers in order."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing.context import BaseContext
from queue import SimpleQueue
from typing import Any, TypeVar

from beamsight.formats.frames.decoding import map_submitted

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")

NO_WORKERS = (BrokenExecutor, EOFError, OSError, NotImplementedError)
"""What it looks like when there is no memory, disk or semaphore for one."""


def worker_pool(
    workers: int, context: BaseContext, set_up: Callable[..., None] | None = None, *arguments: Any
) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, context, _start, (set_up, arguments))


def first_free(
    here: Callable[[_Item], _Done], there: Callable[[_Item], _Done], pool: ProcessPoolExecutor, hands: int
) -> Callable[[_Item], _Done]:
    """Work for several threads to call: one does it `here`, and up to `hands` others `there`, in the pool.

    A worker gets nothing until it has started, so that no item is held up by a spawned one's imports.
    """
    free: SimpleQueue[Callable[[_Item], _Done]] = SimpleQueue()
    free.put(here)
    for _ in range(hands):
        pool.submit(os.getpid).add_done_callback(
            lambda _: free.put(lambda item: pool.submit(there, item).result())
        )

    def work(item: _Item) -> _Done:
        hand = free.get()
        try:
            return hand(item)
        finally:
            free.put(hand)

    return work


def map_on_cores(
    work: Callable[[_Item], _Done], items: Iterable[_Item], cores: int, context: BaseContext
) -> Iterator[_Done]:
    """Like `map`, for work that carries no state. What no worker can take is done here."""
    # Each worker has a second item waiting, since this process is slow to hand them out while it works.
    hands, shared = 2 * (cores - 1), work
    with ExitStack() as cleanup:
        with suppress(*NO_WORKERS):
            shared = first_free(work, work, cleanup.enter_context(worker_pool(cores - 1, context)), hands)

        def somewhere(item: _Item) -> _Done:
            try:
                return shared(item)
            except NO_WORKERS:
                return work(item)

        threads = ThreadPoolExecutor(hands + 1, "share")
        cleanup.callback(threads.shutdown, cancel_futures=True)
        yield from map_submitted(threads, somewhere, items, 2 * hands + 1)


def _start(set_up: Callable[..., None] | None, arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if set_up:
        set_up(*arguments)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
