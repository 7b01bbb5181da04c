import pytest

from beamsight.version import __version__
from beamsight_edge.controller import protocol
from beamsight_host.flashing.errors import FlashError, VerifyError
from beamsight_host.flashing.procedure import flash_board

pytestmark = [pytest.mark.flashing, pytest.mark.hands]


def test_key_on_refuses(rig, ready, find_board, image):
    """With the key on, the controller refuses to be flashed"""
    ready.close()
    with pytest.raises(FlashError, match="key switch is on"):
        flash_board(rig.bus, find_board(), image, lambda *_: None)
    assert ready.status().blocks == protocol.NOT_REQUESTED


@pytest.mark.faults
def test_corrupt_page(rig, find_board, image):
    """A corrupted page is caught by the verify, and the damaged program never starts"""

    def corrupt(step, done, total):
        if step == "Writing MicroPython" and done == total:
            rig.faults.flip_flash_bit(0x1000_2345)

    rig.hands.turn_key(False)
    with pytest.raises(VerifyError, match="page at 0x10002300"):
        flash_board(rig.bus, find_board(), image[:0x8000], corrupt)
    rig.hands.replug()
    assert find_board().mode == "BOOTSEL"


def test_pulled_cable(rig, find_board, image):
    """After a cable is pulled in mid-flash, flashing again recovers the board"""

    def pull(step, done, _total):
        if step == "Writing MicroPython" and done == 8:
            rig.hands.replug()

    rig.hands.turn_key(False)
    with pytest.raises(FlashError, match="run this again"):
        flash_board(rig.bus, find_board(), image, pull)
    assert find_board().mode == "BOOTSEL"
    status = flash_board(rig.bus, find_board(), image, lambda *_: None)
    assert status.firmware == __version__
    assert status.blocks & protocol.LATCHED
