"""Turns telemetry on where the unit file names a broker."""

from beamsight.unit.model import Unit
from beamsight_edge.attachment import Attachment


def attach(unit: Unit) -> Attachment | None:
    if unit.telemetry.broker is None:
        return None
    from beamsight_edge.telemetry.attachment import Telemetry  # a box with no broker never loads paho

    return Telemetry(unit)
