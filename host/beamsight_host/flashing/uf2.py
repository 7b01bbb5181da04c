"""Reading a MicroPython UF2 for the Pico.

Follows the UF2 specification (Microsoft) and the RP2040 datasheet, sections 2.8.1.3 and 2.8.4.2. A UF2 has
no checksum of its own: its structure and the boot stage's CRC are all that can be checked.
"""

import struct
from pathlib import Path

from beamsight.errors import InputError

FLASH_START = 0x1000_0000
FILESYSTEM_START = 0x100A_0000
PAGE_BYTES = 256
SECTOR_BYTES = 4096
# Twice the largest flash that an RP2040 can address, since a block is half payload.
UF2_LIMIT_BYTES = 32 * 1024 * 1024

RP2040_FAMILY = 0xE48BFF56
_OTHER_FAMILIES = dict.fromkeys(range(0xE48BFF57, 0xE48BFF5C), " (an RP2350, as in the Pico 2)")
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_NOT_MAIN_FLASH = 0x0001
_HAS_FAMILY = 0x2000
_WANTED = "use MicroPython's RPI_PICO build"


def read_uf2(path: Path) -> bytes:
    """The flash image from FLASH_START on, padded with 0xFF to whole sectors."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with path.open("rb") as file:
        content = file.read(UF2_LIMIT_BYTES + 1)
    try:
        return parse_uf2(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_uf2(content: bytes) -> bytes:
    if len(content) > UF2_LIMIT_BYTES:
        raise InputError(f"is larger than the limit of {UF2_LIMIT_BYTES >> 20} MB for a UF2")
    if not content.startswith(struct.pack("<2I", *_MAGIC[:2])):
        raise InputError("is not a UF2 file" if content else "is empty")
    if len(content) % _BLOCK.size:
        raise InputError(f"is damaged: {len(content)} bytes is not a whole number of 512-byte blocks")
    pages = _pages(content)
    image = bytearray(b"\xff" * ((max(pages) // SECTOR_BYTES + 1) * SECTOR_BYTES))
    for offset, page in pages.items():
        image[offset : offset + PAGE_BYTES] = page
    if boot_stage_crc(image[: PAGE_BYTES - 4]) != int.from_bytes(
        image[PAGE_BYTES - 4 : PAGE_BYTES], "little"
    ):
        raise InputError("is damaged: its boot stage fails its checksum, so the board would not start")
    if b"MicroPython" not in image:
        raise InputError(f"is not MicroPython; {_WANTED}")
    return bytes(image)


def boot_stage_crc(data: bytes | bytearray) -> int:
    """CRC-32/MPEG-2, which the boot ROM demands of the first 252 bytes of flash."""
    crc = 0xFFFF_FFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ (0x04C11DB7 if crc >> 31 else 0)) & 0xFFFF_FFFF
    return crc


def _pages(content: bytes) -> dict[int, bytes]:
    pages: dict[int, bytes] = {}
    blocks = len(content) // _BLOCK.size
    for index, block in enumerate(_BLOCK.iter_unpack(content)):
        first, second, flags, address, size, number, total, family, data, last = block
        damaged = f"is damaged: block {index}"
        if (first, second, last) != _MAGIC:
            raise InputError(f"{damaged} lacks the UF2 marks")
        if not flags & _HAS_FAMILY or family != RP2040_FAMILY:
            found = f"{family:#010x}{_OTHER_FAMILIES.get(family, '')}" if flags & _HAS_FAMILY else "none"
            raise InputError(f"is for chip family {found}, expected {RP2040_FAMILY:#010x}; {_WANTED}")
        if (number, total) != (index, blocks):
            raise InputError(f"{damaged} of {blocks} says it is {number} of {total}; download it again")
        if flags & _NOT_MAIN_FLASH or size != PAGE_BYTES or address % PAGE_BYTES:
            raise InputError(f"{damaged} is not one whole page of flash")
        if not FLASH_START <= address < FILESYSTEM_START:
            raise InputError(f"writes to {address:#010x}, outside a Pico's program area; {_WANTED}")
        if address - FLASH_START in pages:
            raise InputError(f"{damaged} writes to {address:#010x} a second time")
        pages[address - FLASH_START] = data[:PAGE_BYTES]
    if _has_gap_within_sector(pages):
        raise InputError("is damaged: pages are missing from the middle of its program")
    return pages


def _has_gap_within_sector(pages: dict[int, bytes]) -> bool:
    """The SDK's tools fill each sector that they start (erratum RP2040-E14), so a hole means damage."""
    return any(offset % SECTOR_BYTES and offset - PAGE_BYTES not in pages for offset in pages)
