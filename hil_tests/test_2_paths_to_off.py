import pytest

from beamsight_edge.cameras.trigger import TRIGGER_MARGIN_MS
from beamsight_edge.controller import protocol
from beamsight_host.hil.rig import Output

pytestmark = [pytest.mark.emission, pytest.mark.hands]


def test_key(rig, emitting):
    """The key switches the laser off, and doesn't latch"""
    rig.hands.turn_key(False)
    assert emitting.status(laser=True).blocks == protocol.KEY_OFF
    rig.hands.turn_key(True)
    assert emitting.status(laser=True).blocks == 0


@pytest.mark.probe
def test_key_pins(rig, emitting, scope, record_property):
    """Laser and shutter are low within 50 ms of the key"""
    turned_s = rig.hands.turn_key(False)
    delay_s = max(scope.fall_after(turned_s, output) for output in (Output.LASER, Output.SHUTTER))
    assert delay_s < 0.05
    record_property("measured", f"{delay_s * 1e3:.0f} ms")


@pytest.mark.probe
def test_interlock_pins(rig, ready, scope, record_property):
    """Laser and shutter are low within 1 ms of the interlock opening, idle or busy"""
    delays_s = []
    for busy_s in (0, 0.002, 0.005, 0.009):
        ready.make_ready()
        ready.switch_on()
        ready.send(b"\n" * (128 if busy_s else 0))
        rig.bus.clock.sleep(busy_s)
        opened_s = rig.hands.set_interlock(False)
        delays_s += [scope.fall_after(opened_s, output) for output in (Output.LASER, Output.SHUTTER)]
        assert ready.status(laser=True).blocks == protocol.INTERLOCK_OPEN | protocol.LATCHED
        assert len(scope.edges_after(opened_s)) == 1
    assert max(delays_s) < 0.001
    record_property("measured", f"{max(delays_s) * 1e6:.0f} µs at worst, of 4 openings")


@pytest.mark.probe
@pytest.mark.faults
def test_brief_opening(rig, emitting, scope):
    """An opening of 20 µs trips the latch"""
    assert scope.fall_after(rig.faults.flick_interlock(20e-6)) < 0.001
    assert emitting.status(laser=True).blocks == protocol.LATCHED


def test_latch(rig, emitting):
    """A trip holds after the interlock closes and through a power cut, until the button is pressed"""
    rig.hands.set_interlock(False)
    rig.hands.press_reset()
    rig.hands.set_interlock(True)
    assert emitting.status(laser=True).blocks == protocol.LATCHED
    rig.hands.replug()
    status = emitting.status(laser=True)
    assert (status.blocks, status.started_from) == (protocol.LATCHED, protocol.POWER_ON)
    rig.hands.press_reset()
    assert emitting.status(laser=True).blocks == 0


@pytest.mark.probe
@pytest.mark.faults
def test_latch_through_reset(rig, emitting, scope):
    """A trip holds through a watchdog reset"""
    opened_s = rig.faults.flick_interlock(20e-6)
    rig.faults.hang()
    emitting.until(lambda status: status.started_from == protocol.WATCHDOG, "the reset")
    assert emitting.status(laser=True).blocks == protocol.LATCHED
    assert len(scope.edges_after(opened_s)) == 1


@pytest.mark.probe
@pytest.mark.faults
def test_exception(rig, emitting, scope, record_property):
    """The laser pin is low after an exception in the firmware, which restarts and says so"""
    raised_s = rig.faults.raise_exception()
    delay_s = scope.fall_after(raised_s)
    assert delay_s < 0.05
    assert emitting.status().started_from == protocol.EXCEPTION
    assert len(scope.edges_after(raised_s)) == 1
    record_property("measured", f"{delay_s * 1e3:.0f} ms")


@pytest.mark.probe
@pytest.mark.faults
def test_watchdog(rig, emitting, scope, record_property):
    """The laser pin is low within 0.5 s of the processor hanging, by a watchdog reset"""
    hung_s = rig.faults.hang()
    delay_s = scope.fall_after(hung_s)
    assert delay_s < 0.5
    assert emitting.status().started_from == protocol.WATCHDOG
    assert len(scope.edges_after(hung_s)) == 1
    record_property("measured", f"{delay_s * 1e3:.0f} ms")


@pytest.mark.probe
@pytest.mark.faults
@pytest.mark.parametrize(("celsius", "block"), [(61, protocol.TOO_HOT), (-50, protocol.SENSOR_FAULT)])
def test_temperature(rig, emitting, scope, celsius, block):
    """The laser pin is low within 50 ms of the thermometer reading {celsius} °C"""
    try:
        assert scope.fall_after(rig.faults.set_temperature(celsius)) < 0.05
        assert emitting.status(laser=True).blocks == block
    finally:
        rig.faults.set_temperature(25)


def test_silence(rig, emitting):
    """A second without a heartbeat switches the laser off"""
    before = emitting.switch_on()
    rig.bus.clock.sleep(1)
    assert emitting.status().dropouts == before.dropouts + 1


@pytest.mark.parametrize(
    ("name", "noise"),
    [("Ctrl-C", b"\x03\x03\x01\x04"), ("Noise", b"\xff\x00\x80"), ("Half a line", b"#1 SET 7 1")],
    ids=["ctrl-c", "noise", "half-line"],
)
def test_noise(rig, emitting, name, noise):
    """{name} on the link switches the laser off, and the firmware runs on"""
    before = emitting.switch_on()
    emitting.send(noise + b"\n")
    rig.bus.clock.sleep(0.05)
    after = emitting.status()
    assert after.dropouts == before.dropouts + 1
    assert after.ticks_ms > before.ticks_ms


@pytest.mark.probe
def test_alternating_frames(rig, ready, scope, record_property):
    """The trigger keeps its period, with the laser on for every second pulse and the shutter open"""
    settings = {"period_ms": 100, "dark_every": 2}
    first = ready.switch_on(**settings)
    start_s = rig.bus.clock.monotonic()
    ready.until(lambda status: status.frame >= first.frame + 9, "nine frames", **settings)
    pulses_s = [edge.time_s for edge in scope.edges_after(start_s, Output.TRIGGER) if edge.high][-8:]
    lit = [[edge for edge in scope.edges_after(0) if edge.time_s < at_s][-1].high for at_s in pulses_s]
    assert lit in ([True, False] * 4, [False, True] * 4)
    assert not scope.edges_after(start_s, Output.SHUTTER)
    switches_s = [edge.time_s for edge in scope.edges_after(pulses_s[0])]
    steady_s = min(
        switch_s - pulse_s for pulse_s in pulses_s for switch_s in switches_s if switch_s > pulse_s
    )
    assert steady_s >= 0.1 - TRIGGER_MARGIN_MS / 1000, "the laser switches during the longest exposure"
    period_s = (pulses_s[-1] - pulses_s[0]) / 7
    assert period_s == pytest.approx(0.1, abs=0.005)
    record_property(
        "measured", f"{period_s * 1e3:.0f} ms for 100 ms; steady for {steady_s * 1e3:.0f} ms after a pulse"
    )
