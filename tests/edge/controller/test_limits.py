"""The times, counts and lesser checks behind the laser's promises, each on a clock of the test's own."""

import re
from dataclasses import replace
from types import SimpleNamespace

import pytest

from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Exposure
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import Scene
from beamsight.unit.controller import SafetySection
from beamsight_edge.clock import SystemClock, VirtualClock
from beamsight_edge.controller import heartbeat, link, lockout_manager, supervisor
from beamsight_edge.controller.beam_monitor.classifier import FrameClassifier
from beamsight_edge.controller.heartbeat import Contact, Heartbeat
from beamsight_edge.controller.lockout import read_lockout
from beamsight_edge.plugin import Arrival
from beamsight_host.flashing.firmware import firmware_files
from tests.edge.controller.monitoring import PERIOD_S, Monitored
from tests.support.box import box_unit
from tests.support.controller import FakeController
from tests.support.processes import wait_until

HAZE = Scene(Air.with_mor(2000))


def firmware_s(module, name):
    return int(re.search(rf"^{name} = (\d+)", firmware_files()[module].decode(), re.M)[1]) / 1000


def test_the_times_add_up_to_those_of_the_manual():
    pass_s, lease_s = firmware_s("loop.py", "PERIOD_MS"), firmware_s("rules.py", "LEASE_MS")
    assert 2 * pass_s <= 0.05, "the key"
    assert firmware_s("loop.py", "WATCHDOG_MS") + pass_s < 0.5, "a controller that hangs"
    assert lease_s + 2 * pass_s < 1, "a box that hangs"
    assert lease_s > 2 * heartbeat.BEAT_S + link.ANSWER_TIMEOUT_S, "one slow answer is no dropout"
    assert lockout_manager._LOOK_EVERY_S + heartbeat.BEAT_S < 0.5, "an operator, through the file"


def test_the_laser_waits_for_three_frames_and_outlasts_the_last_by_a_quarter_second():
    monitored, allowed = Monitored(TINY), []
    for _ in range(3):
        monitored.show(HAZE)
        allowed.append(monitored.monitor.is_monitoring(monitored.now_s))
    allowed += [monitored.monitor.is_monitoring(monitored.now_s + PERIOD_S + late_s) for late_s in (0.2, 0.3)]
    assert allowed == [False, False, True, True, False]


def test_a_beam_that_stays_on_is_reported_after_two_seconds():
    monitored, reported = Monitored.running(HAZE, TINY, auto=False), []
    for number in range(12):
        monitored.monitor.see(monitored.lidar.frame(HAZE, monitored.exposure), Arrival(number, 9.0), None)
        reported.append(monitored.monitor.beam_while_off)
    assert reported == [False] * 11 + [True]


@pytest.mark.parametrize(("power", "cut"), [(0.5, False), (0.25, True)])
def test_a_beam_that_loses_two_thirds_has_vanished(power, cut):
    monitored = Monitored.running(HAZE, TINY, auto=False)
    assert bool(monitored.run(replace(HAZE, power=power), 1)) == cut


@pytest.mark.parametrize(
    ("beam_found", "clipped", "sight"),
    [(False, 0.4, "NO_BEAM"), (False, 0.6, "BLIND"), (True, 0.1, "NO_BEAM"), (True, 0.4, "BLIND")],
)
def test_a_partly_clipped_sky_proves_nothing(beam_found, clipped, sight):
    lidar = SimulatedLidar(TINY)
    classifier, exposure = FrameClassifier(lidar.unit, Calibration("")), lidar.good_exposure(HAZE)
    if beam_found:
        classifier.look(lidar.frame(HAZE, exposure), False)
    frame = lidar.frame(HAZE, exposure, laser_on=False)
    frame.pixels[round((1 - clipped) * TINY.pixels_along) :] = TINY.full_scale
    assert classifier.look_while_off(frame, False).name == sight


@pytest.mark.parametrize(("ran_s", "retries"), [(590, 1), (610, 0)])
def test_a_retry_has_succeeded_after_ten_minutes(tmp_path, ran_s, retries):
    clock = VirtualClock()
    manager = lockout_manager.LockoutManager(tmp_path, SafetySection(retry_after_s=1), clock, lambda: None)
    manager.cut("a bird")
    clock.sleep(2)
    manager.synchronise()
    clock.sleep(ran_s)
    manager.cut("a bird")
    assert manager.lockout.retries == retries


def test_the_units_temperature_limit_reaches_the_controller(tmp_path):
    with FakeController(tmp_path) as pico:
        unit = box_unit(controller={"port": str(pico.port), "max_temperature_c": 20})
        (beating := Heartbeat(unit, SystemClock(), lambda: True)).start()
        status = wait_until(lambda: beating.contact.status)
        beating.stop()
    assert status.blocks & link.protocol.TOO_HOT


@pytest.fixture
def emitting(tmp_path, monkeypatch):
    """A supervisor whose controller never answers again. `beats` holds what hurried requests asked for."""
    beats, clock, lidar = [], VirtualClock(), SimulatedLidar(TINY)

    def silent(_unit, _clock, wanted, *_):
        contact, hurry = Contact(emitting_since_s=0.0), lambda: asked.append(wanted)
        return SimpleNamespace(contact=contact, hurry=hurry, start=lambda: None, stop=lambda: None)

    asked = []
    monkeypatch.setattr(supervisor, "Heartbeat", silent)
    box = SimpleNamespace(clock=clock, calibration=Calibration(""), data_dir=tmp_path)
    laser = supervisor.LaserSupervisor(box_unit(), box)

    def show(scene=HAZE, rows=slice(None)):
        clock.sleep(PERIOD_S)
        frame = lidar.frame(scene, Exposure(1.0, 0.0))
        try:
            laser.see(replace(frame, pixels=frame.pixels[rows]), Arrival(0, clock.monotonic()))
        finally:
            beats.extend(wanted() for wanted in asked)

    laser.start()
    for _ in range(4):
        show()
    assert not beats
    yield SimpleNamespace(show=show, beats=beats, stop=laser.stop)
    laser.stop()


def test_a_vanished_beam_is_switched_off_at_once_and_not_forgotten_at_a_stop(emitting, tmp_path):
    emitting.show(replace(HAZE, power=0))
    assert emitting.beats == [False]
    emitting.stop()
    assert read_lockout(tmp_path).reason == "the beam vanished"


def test_a_check_that_raises_switches_off_at_once(emitting):
    with pytest.raises(InputError):
        emitting.show(rows=slice(10))
    assert emitting.beats == [False]
