import re
import subprocess
from pathlib import Path

import pytest

from beamsight_host.hil.emulator.wires import Signals
from beamsight_host.hil.report import read_report
from tests.support.controller import FakeController
from tests.support.processes import BEAMSIGHT

JUNIT = Path(__file__).parents[2] / "samples/v1/controller/junit.xml"


def test_the_report_shows_skips_and_figures():
    report = read_report(JUNIT, "bench-01", whole=True)
    assert report.verdict == "INCOMPLETE: 1 passed, 0 failed, 2 skipped"
    assert report.text() == JUNIT.with_name("report.txt").read_text()


def test_the_camera_sees_the_beam_only_while_the_pin_is_high():
    assert Signals(9, 0, 0, 0, [0, 1, 2, 4], True).lit_fraction(1.5, 5.5) == 0.5
    assert Signals(9, 0, 0, 0, [0, 1, 2], False).lit_fraction(2, 3) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "give --uf2"),
        (["--emit"], "add --bench"),
        (["--bench", "tty", "--emit"], "needs --attended"),
        (["--uf2", "absent.uf2"], "absent.uf2: no such file"),
        (["--bench", "tty", "--only", "a or"], "one word"),
    ],
)
def test_bad_usage(beamsight, monkeypatch, tmp_path, options, cause):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    run = beamsight("hil", *options)
    assert (run.status, cause in run.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(("celsius", "status", "verdict"), [(25, 0, "INCOMPLETE"), (-50, 1, "FAILED")])
def test_a_bare_bench_skips_with_reasons_and_never_emits(
    beamsight, monkeypatch, tmp_path, celsius, status, verdict
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # a technician has built no MicroPython
    with FakeController(tmp_path) as pico:
        pico.celsius = celsius
        run = beamsight("hil", "--bench", pico.port, "--output", tmp_path / "out")
    assert run.status == status
    assert f"Verdict:  {verdict}" in run.out
    assert "no logic probe" in run.out
    assert (tmp_path / "out/report.txt").read_text() == run.out
    assert not re.search(rb"SET \d+ \d+ 1 ", pico.received)


@pytest.mark.slow
def test_a_person_works_the_bench(tmp_path):
    with FakeController(tmp_path) as pico:
        actions = {
            "Close the interlock": lambda: setattr(pico, "closed", True),
            "Open the interlock": lambda: setattr(pico, "closed", False),
            "Press the reset": pico.press_reset,
            "Pull the controller": lambda: (pico.unplug(), pico.plug()),
        }
        options = ["--bench", pico.port, "--attended", "--emit", "--only", "test_latch", "--output", tmp_path]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen([*BEAMSIGHT, "hil", *options], text=True, **pipes) as process:
            heard = ""
            while character := process.stderr.read(1):
                heard += character
                if heard.endswith("press Enter: "):
                    for words, action in actions.items():
                        if words in heard.rpartition(">>>")[2]:
                            action()
                    print(file=process.stdin, flush=True)
            assert "PASS  A trip holds after the interlock closes" in process.stdout.read(), heard
