import pytest

from beamsight_edge.cli.main import main as edge
from beamsight_edge.controller.lockout import read_lockout
from beamsight_host.hil.emulator.camera import MOR_M
from beamsight_host.hil.rig import Output, wait_for

pytestmark = [pytest.mark.emission, pytest.mark.hands, pytest.mark.camera]


def warns(warning):
    return lambda record: warning in record.health.warnings


def test_measurement_and_no_beam(rig, start_box, pytestconfig, record_property):
    """The service measures end to end, and reports no_beam once the interlock opens"""
    box = start_box(frame_rate_hz=12)
    record = box.next_record(lambda record: record.measurement.status == "ok")
    assert record.health.readings["laser_on"]
    if not pytestconfig.option.bench:
        assert record.measurement.mor_m == pytest.approx(MOR_M, rel=0.05)
    record_property(
        "measured", f"MOR {record.measurement.mor_m:.0f} m from {record.measurement.frames} frames"
    )

    rig.hands.set_interlock(False)
    record = box.next_record(lambda record: "no_beam" in record.measurement.flags)
    assert (record.measurement.status, record.measurement.mor_m) == ("invalid", None)
    assert "interlock_tripped" in record.health.warnings
    assert not any(map(warns("laser_cut"), box.records())), "a beam that was switched off is no intrusion"


@pytest.mark.probe
def test_intrusion_pins(rig, start_box, scope, record_property):
    """The laser is cut within 0.5 s of a target at 40 m, or at 5 m where it only hides the beam"""
    clock, box, delays_s = rig.bus.clock, start_box(), []
    for range_m in (40, 5):
        scope.await_high(Output.SHUTTER)
        clock.sleep(1.2)
        # The worst moment: a lit frame has just been exposed, and a dark one comes next.
        wait_for(clock, lambda: scope.is_high() and scope.is_high(Output.TRIGGER), "a lit frame")
        blocked_s = rig.hands.block_beam(range_m)
        delays_s.append(scope.fall_after(blocked_s, Output.SHUTTER))
        wait_for(clock, lambda: (lockout := read_lockout(box.data_dir)) and lockout.active, "the lockout")
        rig.hands.block_beam(None)
        clock.sleep(0.6)
        assert not scope.is_high()
        assert not scope.edges_after(blocked_s + delays_s[-1] + 0.001)
        assert edge(["laser", "resume", f"--data-dir={box.data_dir}", f"--unit={box.unit_file}"]) == 0
    assert max(delays_s) < 0.5
    record_property("measured", " and ".join(f"{each * 1e3:.0f} ms" for each in delays_s) + ", at 6 frames/s")


def test_cut_holds(rig, start_box):
    """A cut is reported, and holds through a restart of the service"""
    box = start_box(frame_rate_hz=20)
    box.next_record(lambda record: record.health.readings["laser_on"])
    rig.hands.block_beam(60)
    box.next_record(warns("laser_cut"))
    box.kill()
    rig.hands.block_beam(None)
    box = start_box(frame_rate_hz=20)
    record = box.next_record(lambda record: "no_beam" in record.measurement.flags)
    assert "laser_cut" in record.health.warnings
    assert record.health.readings["laser_on"] is False


@pytest.mark.probe
def test_reconnect_and_kill(rig, start_box, scope, record_property):
    """The service reconnects after a pulled cable; the laser pin is low within 1 s of its being killed"""
    box = start_box()
    scope.await_high(Output.SHUTTER)
    rig.bus.clock.sleep(0.7)
    rig.hands.replug()
    assert not scope.is_high(Output.SHUTTER)
    scope.await_high(Output.SHUTTER)
    killed_s = rig.bus.clock.monotonic()
    box.kill()
    delay_s = scope.fall_after(killed_s, Output.SHUTTER)
    rig.bus.clock.sleep(0.4)
    assert delay_s < 1
    assert not scope.is_high()
    assert not scope.edges_after(killed_s + delay_s + 0.001)
    record_property("measured", f"{delay_s * 1e3:.0f} ms")
