"""What the flasher does at MicroPython's REPL, through mpremote."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from beamsight_host.flashing.errors import FlashError, VerifyError
from beamsight_host.flashing.writing import Progress

# Without one, mpremote waits for ever on a board that has stopped.
_READ_TIMEOUT_S = 30
_CHUNK_BYTES = 1024
_PARTIAL = "partial"
# The pause lets mpremote have its acknowledgement before USB goes away.
_LEAVE = "import machine, time\ntime.sleep_ms(100)\nmachine.{}()"


def enter_bootsel(port: str) -> None:
    with _raw_repl(port) as board:
        board.exec_raw_no_follow(_LEAVE.format("bootloader"))


def install_and_restart(port: str, files: dict[str, bytes], progress: Progress) -> None:
    """Each file gets its name only once its hash, taken on the board, is right."""
    with _raw_repl(port) as board:
        for done, (name, content) in enumerate(files.items(), 1):
            board.fs_writefile(_PARTIAL, content, _CHUNK_BYTES)
            if board.fs_hashfile(_PARTIAL, "sha256") != hashlib.sha256(content).digest():
                raise VerifyError(f"verify failed: {name} differs on the board; run this again")
            board.exec(f"import os\nos.rename({_PARTIAL!r}, {name!r})")
            progress("Installing the firmware", done, len(files))
        board.exec_raw_no_follow(_LEAVE.format("reset"))


@contextmanager
def _raw_repl(port: str) -> Iterator[Any]:
    board = None
    try:
        board = SerialTransport(port, timeout=_READ_TIMEOUT_S)
        # mpremote prints what it didn't expect, and stdout is for results.
        with redirect_stdout(io.StringIO()):
            board.enter_raw_repl(soft_reset=False)
        yield board
    except (TransportError, OSError) as error:
        cause = (str(getattr(error, "error_output", error)).strip() or "no answer").splitlines()[-1]
        raise FlashError(
            f"{port}: lost MicroPython ({cause}); plug the board in with BOOTSEL held and run this again"
        ) from error
    finally:
        if board is not None:
            # mpremote's own close sets modem lines first, and fails on a board that has just left.
            with suppress(OSError):
                board.serial.close()
