"""The controller's reasons for keeping the laser off, as health warnings and in words."""

from beamsight_edge.controller import protocol

_BLOCKS = {
    protocol.INTERLOCK_OPEN: ("interlock_tripped", "the interlock is open"),
    protocol.LATCHED: ("interlock_tripped", "the interlock latch is set (press the reset button on the box)"),
    protocol.KEY_OFF: ("laser_key_off", "the key is off"),
    protocol.TOO_HOT: ("laser_hot", "the laser is too hot"),
    protocol.SENSOR_FAULT: ("laser_sensor_fault", "the temperature sensor gives no reading"),
}


def block_warnings(blocks: int) -> list[str]:
    return list(dict.fromkeys(warning for bit, (warning, _) in _BLOCKS.items() if blocks & bit))


def describe_blocks(blocks: int) -> str:
    return (
        "; ".join(text for bit, (_, text) in _BLOCKS.items() if blocks & bit) or "it has not been asked for"
    )
