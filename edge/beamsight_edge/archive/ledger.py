"""The archive's identity and last sequence number, kept outside it so that they outlive damage to it.

Two checksummed lines in separate blocks are overwritten in turn. That needs no free space, and a power
cut can tear only one of them.
"""

import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from beamsight.formats.atomic import write_atomic

LEDGER_FORMAT_VERSION = 1
_BLOCK_BYTES = 4096
_LINE = re.compile(rb"(%d ([0-9a-f]{32}) (\d{1,18})) ([0-9a-f]{8})\n" % LEDGER_FORMAT_VERSION)


@dataclass(frozen=True)
class LedgerEntry:
    identity: str
    sequence: int


def read_ledger(path: Path) -> LedgerEntry | None:
    try:
        with path.open("rb") as file:
            content = file.read(2 * _BLOCK_BYTES)
    except OSError:
        return None
    entries = [
        LedgerEntry(identity.decode(), int(sequence))
        for text, identity, sequence, checksum in _LINE.findall(content)
        if zlib.crc32(text) == int(checksum, 16)
    ]
    return max(entries, key=lambda entry: entry.sequence, default=None)


def write_ledger(path: Path, entry: LedgerEntry) -> None:
    text = f"{LEDGER_FORMAT_VERSION} {entry.identity} {entry.sequence}".encode()
    block = (b"%s %08x" % (text, zlib.crc32(text))).ljust(_BLOCK_BYTES, b"\n")
    known = read_ledger(path)
    if known is None or known.identity != entry.identity:
        write_atomic(path, block * 2)
    elif known != entry:
        with path.open("rb+", buffering=0) as file:
            file.seek(entry.sequence % 2 * _BLOCK_BYTES)
            file.write(block)
            os.fsync(file.fileno())
