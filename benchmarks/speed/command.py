"""The time and peak memory of one `beamsight` command, in a process of its own."""

import subprocess
import sys
from pathlib import Path

# The child reports its own peak: the one that the kernel hands a parent includes the parent's.
_COMMAND = """
import sys, time
from beamsight_host.cli.main import main
start = time.perf_counter()
status = main(sys.argv[1:])
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(time.perf_counter() - start, int(peak_kb) / 1000)
sys.exit(status)
"""


def seconds_and_megabytes(*arguments: str | Path) -> tuple[float, float]:
    done = subprocess.run([sys.executable, "-c", _COMMAND, *arguments], capture_output=True, check=True)
    seconds, peak_mb = map(float, done.stdout.split()[-2:])
    return seconds, peak_mb
