"""Decoding pages ahead of their use, on every core, in order and in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")

_MAX_THREADS = 8
_AHEAD_PER_THREAD = 4


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MAX_THREADS)


def map_ahead(work: Callable[[_Item], _Done], items: Iterable[_Item], threads: int) -> Iterator[_Done]:
    """Like `map`. Threads pay off because OpenCV, zlib and NumPy release the interpreter's lock."""
    if threads < 2:
        return map(work, items)
    return _map_in_threads(work, items, threads)


def _map_in_threads(work: Callable[[_Item], _Done], items: Iterable[_Item], threads: int) -> Iterator[_Done]:
    pool = ThreadPoolExecutor(threads, "decode")
    try:
        yield from map_submitted(pool, work, items, threads * _AHEAD_PER_THREAD)
    finally:
        pool.shutdown(cancel_futures=True)


def map_submitted(
    pool: Executor, work: Callable[[_Item], _Done], items: Iterable[_Item], ahead: int
) -> Iterator[_Done]:
    """Unlike `Executor.map`, it takes items only as their answers are used."""
    pending: deque[Future[_Done]] = deque()
    for item in items:
        pending.append(pool.submit(work, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
