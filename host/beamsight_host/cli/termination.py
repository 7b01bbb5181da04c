"""Ending tidily when asked to: scratch files go, and a laser that a command lit is switched off."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """SIGTERM and a lost terminal run the same clean-up as Ctrl-C. An ignored signal stays ignored."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [
        number
        for number in signal.Signals
        if in_main_thread
        and number.name in ("SIGTERM", "SIGHUP")
        and signal.getsignal(number) is signal.SIG_DFL
    ]
    for number in numbers:
        signal.signal(number, _exit)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _exit(number: int, _frame: object) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)  # a second one ends a clean-up that hangs
    raise SystemExit(128 + number)
