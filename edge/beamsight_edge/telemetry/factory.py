"""Turns telemetry on where the unit file names a broker."""

from beamsight.unit.model import Unit
from beamsight_edge.plugin import Plugin


def create_plugin(unit: Unit) -> Plugin | None:
    if unit.telemetry.broker is None:
        return None
    from beamsight_edge.telemetry.plugin import Telemetry  # a box with no broker never loads paho

    return Telemetry(unit)
