from pathlib import Path

import pytest

from beamsight.version import __version__
from beamsight_host.flashing.procedure import flash_board
from beamsight_host.flashing.uf2 import read_uf2
from beamsight_host.hil.bench import BenchRig
from beamsight_host.hil.driver import Driver, Scope
from beamsight_host.hil.rig import Need, wait_for
from beamsight_host.hil.suite import cached_uf2


def pytest_addoption(parser):
    group = parser.getgroup("rig", "the rig; `beamsight hil --help` explains each")
    group.addoption("--bench", metavar="PORT")
    group.addoption("--uf2", type=Path)
    group.addoption("--unit", type=Path)
    group.addoption("--attended", action="store_true")
    group.addoption("--emit", action="store_true")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With a controller that doesn't start, every later test would only wait for its timeout."""
    report = yield
    answered = call.excinfo and call.excinfo.errisinstance(AssertionError)
    if report.failed and not answered and item.get_closest_marker("essential"):
        item.session.shouldstop = "the controller doesn't start"
    return report


@pytest.fixture(scope="session")
def rig(pytestconfig, record_testsuite_property):
    option = pytestconfig.option
    if option.bench:
        rig = BenchRig(
            option.bench,
            unit_file=option.unit,
            attended=option.attended,
            emit=option.emit,
            flash=bool(option.uf2),
        )
    else:
        from beamsight_host.hil.emulator.rig import EmulatedRig

        rig = EmulatedRig()
    record_testsuite_property("Rig", rig.description)
    record_testsuite_property("Software", __version__)
    yield rig
    rig.close()


@pytest.fixture(autouse=True)
def _what_it_needs(request, rig, record_property):
    parameters = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    record_property("title", request.function.__doc__.format(**parameters))
    if reasons := [why for need, why in rig.lacks.items() if request.node.get_closest_marker(need)]:
        pytest.skip("; ".join(reasons))


@pytest.fixture
def image(pytestconfig):
    """Read for each test: a wider scope would ask for the file before a bench could skip."""
    return read_uf2(pytestconfig.option.uf2 or cached_uf2())


@pytest.fixture
def find_board(rig):
    """The controller under test. Another Pico on the same computer is never taken for it."""

    def matches(board):
        if board.port:
            return Path(board.port).resolve() == Path(rig.port).resolve()
        return len(rig.bus.boards()) == 1

    def find():
        return wait_for(rig.bus.clock, lambda: next(filter(matches, rig.bus.boards()), None), "the board", 20)

    return find


@pytest.fixture
def driver(request, rig, find_board):
    """The link to a controller that runs our firmware. A blank one is flashed first, if allowed."""
    if Need.FLASHING not in rig.lacks and (board := find_board()).mode == "BOOTSEL":
        flash_board(rig.bus, board, request.getfixturevalue("image"), lambda *_: None)
    driver = Driver(rig)
    yield driver
    driver.close()


@pytest.fixture
def ready(driver):
    driver.make_ready()
    return driver


@pytest.fixture
def emitting(ready):
    ready.switch_on()
    return ready


@pytest.fixture
def scope(rig):
    return Scope(rig)


@pytest.fixture
def start_box(rig, ready, tmp_path):
    """Starts the edge service. Each start finds the data folder as the last one left it."""
    ready.close()
    boxes = []

    def start(frame_rate_hz=6):
        boxes.append(rig.start_box(tmp_path, frame_rate_hz))
        boxes[-1].await_start()
        return boxes[-1]

    yield start
    for box in boxes:
        box.stop()
