"""Writing an image so that an interruption at any point leaves a board that can be flashed again."""

from collections.abc import Callable

from beamsight_host.flashing.errors import VerifyError
from beamsight_host.flashing.picoboot import Picoboot
from beamsight_host.flashing.uf2 import FILESYSTEM_START, FLASH_START, PAGE_BYTES, SECTOR_BYTES

Progress = Callable[[str, int, int], None]
"""Gets the step's name, how much of it is done, and its total."""

_BLANK = b"\xff" * SECTOR_BYTES
# littlefs keeps its root in its first two blocks. Without them MicroPython makes an empty filesystem.
_FILESYSTEM_ROOT = (FILESYSTEM_START, FILESYSTEM_START + SECTOR_BYTES)


def write_image(board: Picoboot, image: bytes, progress: Progress) -> None:
    """Write and verify MicroPython, and drop the board's files, the latch among them.

    The first sector is erased first and written last, once all else is verified. Without it the boot ROM
    stays in BOOTSEL, so a half-written or corrupt program never runs.
    """
    sectors = dict.fromkeys(_FILESYSTEM_ROOT, _BLANK) | {
        FLASH_START + offset: image[offset : offset + SECTOR_BYTES]
        for offset in range(SECTOR_BYTES, len(image), SECTOR_BYTES)
    }
    _write_sector(board, FLASH_START, _BLANK)
    _verify_sector(board, FLASH_START, _BLANK)
    for name, action in (("Writing MicroPython", _write_sector), ("Verifying", _verify_sector)):
        for done, (address, data) in enumerate(sectors.items(), 1):
            action(board, address, data)
            progress(name, done, len(sectors))
    # The same holds within that sector: its first page is what the ROM looks at.
    head = image[:SECTOR_BYTES]
    board.write(FLASH_START + PAGE_BYTES, head[PAGE_BYTES:])
    _verify_sector(board, FLASH_START, _BLANK[:PAGE_BYTES] + head[PAGE_BYTES:])
    board.write(FLASH_START, head[:PAGE_BYTES])
    _verify_sector(board, FLASH_START, head)


def _write_sector(board: Picoboot, address: int, data: bytes) -> None:
    board.erase(address, SECTOR_BYTES)
    if data != _BLANK:
        board.write(address, data)


def _verify_sector(board: Picoboot, address: int, expected: bytes) -> None:
    # The ROM acknowledges an erase or a write that did nothing, so only reading back tells.
    found = board.read(address, SECTOR_BYTES)
    for start in range(0, SECTOR_BYTES, PAGE_BYTES):
        if found[start : start + PAGE_BYTES] != expected[start : start + PAGE_BYTES]:
            raise VerifyError(
                f"verify failed: the page at {address + start:#010x} differs from what was written. "
                "Run this again; if it fails again, replace the board"
            )
