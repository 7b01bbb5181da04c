"""The Modbus register map, as docs/box/roadside.md gives it. A new register goes last."""

import math
import struct

from beamsight_edge.plugin import Box
from beamsight_edge.roadside.value_state import ValueState, value_state

MAP_VERSION = 1
# All ones, the usual mark, would pass for clear air in a controller that only compares MOR with a limit.
MISSING = 0
NO_FRONT = 999_999
MAX_AGE_S = 32_767  # Positive, whether the controller reads it as signed or not.

_LAYOUT = struct.Struct(">I4H4I2H")
REGISTER_COUNT = _LAYOUT.size // 2


def registers(box: Box) -> list[int]:
    """All from one window, with its age at this moment."""
    current = box.current
    state, measurement = value_state(current, box.unit, box.clock), current.measurement
    mor = worst = front = mean = bound = MISSING
    if measurement and state.has_value:
        mor, worst = _metres(measurement.mor_m), _metres(measurement.mor_worst_m)
        front, mean = _metres(measurement.fog_front_m) or NO_FRONT, _metres(measurement.mor_10min_m)
    elif measurement and state is ValueState.TOO_DENSE:
        bound = _metres(measurement.mor_upper_bound_m)
    age_s = min(math.ceil(max(current.age_s(box.clock), 0)), MAX_AGE_S) if measurement else MAX_AGE_S
    warnings = len(current.health.warnings) if current.health else 0
    packed = _LAYOUT.pack(
        *(mor, state, age_s, current.alarm_level, state.is_healthy),
        *(worst, front, mean, bound, warnings, MAP_VERSION),
    )
    return list(struct.unpack(f">{REGISTER_COUNT}H", packed))


def _metres(value_m: float | None) -> int:
    return MISSING if value_m is None else min(max(round(value_m), 1), NO_FRONT - 1)
