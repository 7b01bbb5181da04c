"""Folders of the repository that a wheel carries along."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """`flash/controller`, `flash/system` or `hil_tests`, from the wheel or from the checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parents[1] / name
