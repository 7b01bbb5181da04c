import signal
import sys

import pytest

from tests.support.processes import Program, wait_until

# `visibility` stands in for any command that is caught in the middle of writing a file.
WRITING = """
import pathlib, sys, time
from beamsight.formats.atomic import atomic_path
from beamsight_host.cli import main, visibility

def write(*_, **__):
    with atomic_path(pathlib.Path(sys.argv[1])) as scratch:
        scratch.write_text("half")
        print("writing", flush=True)
        time.sleep(60)

visibility.app = write
sys.exit(main.main(["visibility"]))
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_terminated_command_leaves_the_old_file_and_no_scratch(tmp_path, number):
    (output := tmp_path / "out.csv").write_text("old")
    # A test run under nohup would hand its ignored SIGHUP down.
    script = f"import signal; signal.signal({int(number)}, signal.SIG_DFL)\n{WRITING}"
    with Program([sys.executable, "-c", script, output], tmp_path / "log") as program:
        wait_until(program.output)
        program.process.send_signal(number)
        assert program.process.wait(30) == 128 + number
    assert program.output() == "writing\n"
    assert ({path.name for path in tmp_path.iterdir()}, output.read_text()) == ({"out.csv", "log"}, "old")


def test_a_callers_handlers_are_left_as_they_were(beamsight):
    before = signal.getsignal(signal.SIGTERM)
    assert beamsight("--version").status == 0
    assert signal.getsignal(signal.SIGTERM) is before
