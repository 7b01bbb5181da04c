"""A progress bar for long runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# A log file gets a line this often in place of a bar, so a short run writes none.
_LOG_EVERY_S = 30.0


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much is done. The bar is on standard error, and leaves no trace."""
    if not sys.stderr.isatty():
        yield _logger(label, total)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


def _logger(label: str, total: float | None) -> Callable[[float], None]:
    due_s = time.monotonic() + _LOG_EVERY_S

    def show(done: float) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _LOG_EVERY_S
            print(f"{label}: {done / total:.0%}" if total else f"{label}: {done:,.0f}", file=sys.stderr)

    return show
