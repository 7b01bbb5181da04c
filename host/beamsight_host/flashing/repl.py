"""What the flasher does at MicroPython's REPL, through mpremote."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from beamsight_host.flashing.errors import FlashError, VerifyError
from beamsight_host.flashing.firmware import ENTRY_POINT, firmware_files
from beamsight_host.flashing.writing import Progress

# mpremote's own 10 s is too short for an emulated board on a busy machine. A pulled cable fails at once.
_READ_TIMEOUT_S = 90
_CHUNK_BYTES = 1024
_PARTIAL = "partial"
# The pause lets mpremote have its acknowledgement before USB goes away.
_LEAVE = "import machine, time\ntime.sleep_ms(100)\nmachine.{}()"


class _PatientTransport(SerialTransport):  # type: ignore[misc]
    def read_until(self, min_num_bytes: int, ending: bytes, timeout: object = None, **options: Any) -> Any:
        return super().read_until(min_num_bytes, ending, _READ_TIMEOUT_S, **options)


def enter_bootsel(port: str) -> None:
    with _raw_repl(port) as board:
        board.exec_raw_no_follow(_LEAVE.format("bootloader"))


def install_and_restart(port: str, files: dict[str, bytes], progress: Progress) -> None:
    """Copy the firmware's files, and restart.

    Each file's hash is taken on the board. The entry point gets its name only once all are right.
    """
    with _raw_repl(port) as board:
        if not _runs_bytecode(board, files):
            files = firmware_files()
        for done, (name, content) in enumerate(files.items(), 1):
            stored = _PARTIAL if name == ENTRY_POINT else name
            board.fs_writefile(stored, content, _CHUNK_BYTES)
            if board.fs_hashfile(stored, "sha256") != hashlib.sha256(content).digest():
                raise VerifyError(f"verify failed: {name} differs on the board; run this again")
            progress("Installing the firmware", done, len(files))
        board.exec(f"import os\nos.rename({_PARTIAL!r}, {ENTRY_POINT!r})")
        board.exec_raw_no_follow(_LEAVE.format("reset"))


def _runs_bytecode(board: Any, files: dict[str, bytes]) -> bool:
    """The second byte of an .mpy file is its version, which a later MicroPython may no longer take."""
    board.exec("import sys")
    version = board.eval("getattr(sys.implementation, '_mpy', 0) & 0xFF")
    return all(content[1] == version for name, content in files.items() if name.endswith(".mpy"))


@contextmanager
def _raw_repl(port: str) -> Iterator[Any]:
    board = None
    try:
        board = _PatientTransport(port, timeout=_READ_TIMEOUT_S)
        # mpremote prints what it didn't expect, and stdout is for results.
        with redirect_stdout(io.StringIO()):
            board.enter_raw_repl(soft_reset=False, timeout_overall=_READ_TIMEOUT_S)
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
