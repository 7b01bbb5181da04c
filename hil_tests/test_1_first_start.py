import pytest

from beamsight.version import __version__
from beamsight_edge.controller import protocol
from beamsight_host.flashing.procedure import flash_board
from beamsight_host.hil.rig import Output


@pytest.mark.essential
@pytest.mark.flashing
def test_flash_and_boot(rig, find_board, image, record_property):
    """The board is flashed through its boot ROM, boots into the firmware and answers"""
    board, steps = find_board(), {}
    if board.port and "hands" not in rig.lacks:
        rig.hands.turn_key(False)
    status = flash_board(rig.bus, board, image, lambda step, done, total: steps.update({step: done / total}))
    assert steps == {"Writing MicroPython": 1, "Verifying": 1, "Installing the firmware": 1}
    assert status.firmware == __version__
    assert status.blocks & protocol.LATCHED, "a board with no latch record must count as tripped"
    record_property("measured", f"{len(image) // 1024} kB, on a board found in {board.mode}")


@pytest.mark.essential
def test_answers(driver, record_property):
    """The controller runs this version's firmware, with the laser off and a working thermometer"""
    status = driver.status()
    assert status.firmware == __version__
    assert status.blocks & protocol.NOT_REQUESTED
    assert not status.blocks & protocol.SENSOR_FAULT
    record_property("measured", f"firmware {status.firmware}, {status.temperature_c} °C")


@pytest.mark.probe
@pytest.mark.hands
def test_off_from_boot(rig, ready, scope):
    """Laser and shutter stay low through a power-up with the key on"""
    start_s = rig.bus.clock.monotonic()
    rig.hands.replug()
    status = ready.status()
    assert (status.blocks, status.started_from) == (protocol.NOT_REQUESTED, protocol.POWER_ON)
    for output in (Output.LASER, Output.SHUTTER):
        assert not scope.is_high(output)
        assert not scope.edges_after(start_s, output)
