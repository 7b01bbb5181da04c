"""Running hil_tests/ from a checkout or a wheel."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.atomic import atomic_path
from beamsight_host.bundled import bundled_folder

# pytest's exit statuses for all passed, some failed, interrupted, and none selected.
_RAN = (0, 1, 2)
_NONE_SELECTED = 5


def cached_uf2() -> Path:
    """Where `make hil` leaves its build of MicroPython."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    path = cache / "beamsight" / "micropython-pico.uf2"
    if not path.is_file():
        raise InputError(
            "the emulated rig needs MicroPython: give --uf2 with RPI_PICO's from micropython.org, or on "
            f"Debian build one with `bash {bundled_folder('flash') / 'build-micropython.sh'} {path}`"
        )
    return path


def run_suite(options: Sequence[str], junit: Path) -> bool:
    """Run the suite, and say whether it ran to its end. pytest's progress goes to standard error."""
    tests = bundled_folder("hil_tests")
    # Neither the user's pytest plugins nor their settings have a say in an acceptance test.
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": "", "OPENBLAS_NUM_THREADS": "1"}
    with atomic_path(junit) as scratch:
        command = [sys.executable, "-B", "-m", "pytest", str(tests), "-c", str(tests / "pytest.ini")]
        command += ["-v", "--tb=short", f"--junitxml={scratch}", *options]
        status = subprocess.run(command, stdout=2, env=os.environ | environment, check=False).returncode
        if status == _NONE_SELECTED:
            raise InputError("no test matches --only")
        if status not in _RAN or not scratch.stat().st_size:
            raise BeamsightError(f"the tests could not be run: pytest ended with status {status}")
    return status in (0, 1)
