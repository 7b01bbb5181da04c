"""A small UF2 that passes for MicroPython."""

import random
import struct

from beamsight_host.flashing.uf2 import FLASH_START, RP2040_FAMILY, boot_stage_crc


def small_image(sectors=2):
    noise = random.Random(0).randbytes(sectors * 4096)
    return noise[:252] + struct.pack("<I", boot_stage_crc(noise[:252])) + b"MicroPython" + noise[267:]


def uf2_of(image, family=RP2040_FAMILY, start=FLASH_START):
    count = len(image) // 256
    return b"".join(
        struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, start + 256 * n, 256, n, count, family)
        + image[256 * n : 256 * n + 256].ljust(476, b"\0")
        + struct.pack("<I", 0x0AB16F30)
        for n in range(count)
    )
