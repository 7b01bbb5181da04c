"""The other packages, timed in an environment of their own because one needs an old SciPy."""

import subprocess
import sys
import venv
from pathlib import Path

ENVIRONMENT = Path(__file__).parents[2] / ".cache" / "peers"
REQUIREMENTS = ("ccdproc", "lidar-processing==0.3.0", "scipy<1.14")


def peer_seconds(work: str, *arguments: Path) -> float:
    """The child inherits this process's one core."""
    python, ready = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "ready"
    if not ready.exists():
        venv.create(ENVIRONMENT, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *REQUIREMENTS], check=True, stdout=sys.stderr)
        ready.touch()
    command = [python, "-m", "benchmarks.speed.peer_work", work, *arguments]
    return float(subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True))
