"""Decoding pages ahead of their use, on every core, in order and in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")

_MOST_THREADS = 8
_AHEAD_PER_THREAD = 4


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def map_ahead(work: Callable[[_Item], _Done], items: Iterable[_Item], threads: int) -> Iterator[_Done]:
    """Like `map`. Threads pay off because OpenCV, zlib and NumPy release the interpreter's lock."""
    if threads < 2:
        return map(work, items)
    return map_in_pool(ThreadPoolExecutor(threads, "decode"), work, items, threads * _AHEAD_PER_THREAD)


def map_in_pool(
    pool: Executor, work: Callable[[_Item], _Done], items: Iterable[_Item], ahead: int
) -> Generator[_Done, None, None]:
    """Unlike `Executor.map`, it takes items only as their answers are used. It shuts the pool down."""
    pending: deque[Future[_Done]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
