"""What is wrong with the boxes now, by the overview's definitions, and how long each must last to count."""

from typing import NamedTuple

from sqlalchemy import Connection, or_, select

from beamsight.health import HealthWarning
from beamsight_common.mqtt.connection import KEEPALIVE_S
from beamsight_host.fleet.alerts.events import Kind
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.database.overview import summaries, visit_reasons
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.states import (
    AVERAGING_S,
    DEFAULT_AVERAGING_S,
    FRESH_FOR_S,
    NEEDS_VISIT,
    OFFLINE,
    RECONNECT_S,
    VISIT_FLAGS,
    stale,
)

# The laser has gone off, or stays on, and nobody asked for it.
LASER_WARNINGS = frozenset(
    ("laser_cut", "interlock_tripped", "laser_hot", "laser_sensor_fault", "laser_stuck_on", "laser_unwatched")
)
# These often last one window, as after a start. They call for a visit only if they outlast the hold-off.
PASSING_REASONS = frozenset(
    (
        *VISIT_FLAGS,
        HealthWarning.LOW_FRAME_RATE,
        HealthWarning.DROPPED_FRAMES,
        "controller_restarted",
    )
)
# A box that restarts, or whose link drops, is back within a window and this.
RETURN_S = 5.0
# A box that is first seen stale later than this has been away, and needs time for its first window.
_JUST_STALE_S = 30.0

Key = tuple[str, Kind]


class Trouble(NamedTuple):
    delay_s: float
    """Infinite for one that keeps an event open, but opens none."""
    not_before_s: float = 0.0
    last_heard_s: float | None = None
    reasons: tuple[str, ...] = ()


def find_troubles(connection: Connection, rules: Rules, now_s: float, hearing_s: float) -> dict[Key, Trouble]:
    """`hearing_s` is since when the server could have heard the boxes."""
    found: dict[Key, Trouble] = {}
    times = (AVERAGING_S, FRESH_FOR_S, units.c.measured_unix_s, units.c.received_unix_s)
    silent = select(units.c.unit, OFFLINE, stale(now_s), *times)
    for unit, offline, old, averaging_s, fresh_for_s, measured_s, heard_s in connection.execute(
        silent.where(~units.c.retired, or_(OFFLINE, stale(now_s)))
    ):
        unheard = heard_s is None or heard_s < hearing_s
        if offline:
            delay_s = min(averaging_s, KEEPALIVE_S) + RETURN_S
            found[unit, Kind.OFFLINE] = Trouble(delay_s, unheard * (hearing_s + RECONNECT_S), heard_s)
        if old:
            just_now = measured_s is not None and 0 <= now_s - measured_s - fresh_for_s <= _JUST_STALE_S
            delay_s = float("inf") if offline else RETURN_S if just_now else fresh_for_s
            # By then the embedded broker has sent its lost wills, so a dead box is not told twice.
            not_before_s = unheard * (hearing_s + max(RECONNECT_S + 2 * RETURN_S, fresh_for_s))
            found[unit, Kind.STALE] = Trouble(delay_s, not_before_s, heard_s)
    for box in summaries(connection, now_s, NEEDS_VISIT):
        reasons = dict.fromkeys(visit_reasons(box))
        if laser := tuple(reason for reason in reasons if reason in LASER_WARNINGS):
            found[box.unit, Kind.LASER] = Trouble(0.0, reasons=laser)
        if others := tuple(reason for reason in reasons if reason not in LASER_WARNINGS):
            hold_off_s = rules.for_box(box.unit).hold_off_s(box.averaging_s or DEFAULT_AVERAGING_S)
            found[box.unit, Kind.VISIT] = Trouble(
                hold_off_s * (set(others) <= PASSING_REASONS), reasons=others
            )
    return found
