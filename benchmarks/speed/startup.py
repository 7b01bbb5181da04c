"""How long the command takes to say what it can do."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.speed.rows import Row, side_by_side


def rows() -> list[Row]:
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    help_s, numpy_s = side_by_side(
        partial(run, [Path(sys.executable).with_name("beamsight"), "--help"]),
        partial(run, [sys.executable, "-c", "import numpy"]),
    )
    return [Row("`beamsight --help`", "importing numpy", help_s, numpy_s, 2)]
