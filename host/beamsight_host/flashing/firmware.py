"""The files that make up the controller's firmware."""

import sys
from pathlib import Path

from beamsight import version
from beamsight_edge.controller import protocol
from beamsight_host.bundled import bundled_folder

ENTRY_POINT = "main.py"


def firmware_files() -> dict[str, bytes]:
    """By their names on the board. The entry point comes last, so that half an install never starts."""
    paths = [
        Path(version.__file__),
        Path(protocol.__file__),
        *bundled_folder("flash/controller").glob("*.py"),
    ]
    paths.sort(key=lambda path: (path.name == ENTRY_POINT, path.name))
    return {path.name: path.read_bytes() for path in paths}


def lay_out_firmware(folder: Path) -> None:
    """Put the files side by side, as on the board, for mypy, mpy-cross and a desktop MicroPython."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in firmware_files().items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    lay_out_firmware(Path(sys.argv[1]))
