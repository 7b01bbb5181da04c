"""What a controller may make of the newest value."""

from enum import IntEnum

from beamsight.quality import Flag, Status
from beamsight.unit.model import Unit
from beamsight_edge.clock import Clock
from beamsight_edge.plugin import Current


class ValueState(IntEnum):
    """As in the Modbus status register. Zero isn't good, since a controller's unread memory holds zeros."""

    NONE_YET = 0
    OK = 1
    SUSPECT = 2
    TOO_DENSE = 3
    INVALID = 4
    OLD = 5

    @property
    def has_value(self) -> bool:
        return self in (ValueState.OK, ValueState.SUSPECT)

    @property
    def is_healthy(self) -> bool:
        """Fog too dense to measure is no fault: a controller must believe the alarm most of all then."""
        return self.has_value or self is ValueState.TOO_DENSE


def value_state(current: Current, unit: Unit, clock: Clock) -> ValueState:
    if (measurement := current.measurement) is None:
        return ValueState.NONE_YET
    if current.is_stale(unit, clock):
        return ValueState.OLD
    if measurement.status is Status.INVALID or measurement.mor_m is None:
        return ValueState.TOO_DENSE if Flag.BELOW_RANGE in measurement.flags else ValueState.INVALID
    return ValueState.OK if measurement.status is Status.OK else ValueState.SUSPECT
