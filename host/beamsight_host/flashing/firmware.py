"""The files that make up the controller's firmware."""

import subprocess
import sys
import tempfile
from pathlib import Path

import mpy_cross

from beamsight import version
from beamsight_edge.controller import protocol
from beamsight_host.bundled import bundled_folder
from beamsight_host.flashing.errors import FlashError

ENTRY_POINT = "main.py"


def firmware_files() -> dict[str, bytes]:
    """The files, by their names on the board.

    The entry point comes last, so that half an install never starts.
    """
    paths = [
        Path(version.__file__),
        Path(protocol.__file__),
        *bundled_folder("flash/controller").glob("*.py"),
    ]
    paths.sort(key=lambda path: (path.name == ENTRY_POINT, path.name))
    return {path.name: path.read_bytes() for path in paths}


def compiled_files() -> dict[str, bytes]:
    """The files as bytecode, which starts several times sooner.

    MicroPython wants the entry point as source.
    """
    compiled = {}
    with tempfile.TemporaryDirectory() as scratch:
        lay_out_firmware(Path(scratch))
        for name in firmware_files():
            compiler = mpy_cross.run(name, cwd=scratch, stderr=subprocess.PIPE, text=True)
            complaint = compiler.communicate()[1]
            if compiler.returncode:
                raise FlashError(f"mpy-cross can't compile {name}: {' '.join(complaint.split())}")
            result = Path(scratch, name if name == ENTRY_POINT else name.removesuffix(".py") + ".mpy")
            compiled[result.name] = result.read_bytes()
    return compiled


def lay_out_firmware(folder: Path) -> None:
    """Put the files side by side, as on the board, for mypy, mpy-cross and a desktop MicroPython."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in firmware_files().items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    lay_out_firmware(Path(sys.argv[1]))
    print(f"mpy-cross compiled {len(compiled_files())} files")
