"""The one place that decides whether a box's value is current, and whether it needs a visit."""

import json
from enum import StrEnum

from sqlalchemy import ColumnElement, case, func, or_

from beamsight.health import HealthWarning
from beamsight.quality import Flag
from beamsight_common.mqtt.link import MAX_RETRY_S
from beamsight_host.fleet.database.schema import units

# Two lost windows pass without alarm, and the third may be a little late.
STALE_AFTER_WINDOWS = 3
STALE_MARGIN_S = 10.0
DEFAULT_AVERAGING_S = 60.0
# Once the server is back, a box that is well tries it within MAX_RETRY_S; the rest is for a crowd of them.
RECONNECT_S = MAX_RETRY_S + 15.0
# The age of a value stamped further ahead than this can't be known.
CLOCK_AHEAD_S = 120.0
# Neither the weather nor the box itself will end these.
VISIT_FLAGS = (Flag.NO_FRAMES, Flag.NO_BEAM, Flag.BEAM_AT_EDGE, Flag.BLURRED)
# A time service is the network's to give, and a closed one may have none. A wrong clock shows as `stale`.
NO_VISIT_WARNING = HealthWarning.CLOCK_UNSYNCED


class State(StrEnum):
    """A box's state, worst first."""

    OFFLINE = "offline"
    STALE = "stale"
    INVALID = "invalid"
    SUSPECT = "suspect"
    WARNING = "warning"
    OK = "ok"


STATES = tuple(State)
_CLOCK_AHEAD = units.c.measured_unix_s > units.c.received_unix_s + CLOCK_AHEAD_S
AVERAGING_S = func.coalesce(units.c.averaging_s, DEFAULT_AVERAGING_S)
FRESH_FOR_S = STALE_MARGIN_S + STALE_AFTER_WINDOWS * AVERAGING_S
# Twins take the connection from each other, so one can be silent for a while.
TWINS_LATELY = units.c.clash_unix_s > units.c.received_unix_s - FRESH_FOR_S - MAX_RETRY_S

# Conditions on a row of `units`, never null, that the pages and the alerts share.
OFFLINE = units.c.online.is_(False)
HAS_WARNINGS = or_(units.c.warnings != "[]", _CLOCK_AHEAD, TWINS_LATELY).is_(True)
NEEDS_VISIT = or_(
    units.c.warnings.not_in(["[]", json.dumps([NO_VISIT_WARNING])]),
    _CLOCK_AHEAD,
    TWINS_LATELY,
    *((" " + units.c.flags + " ").contains(f" {flag} ", autoescape=True) for flag in VISIT_FLAGS),
).is_(True)


def stale(now_s: float) -> ColumnElement[bool]:
    """No current measurement has arrived. An offline box's state is `offline` whether or not this holds."""
    oldest_s = now_s - FRESH_FOR_S
    measured_s, received_s = units.c.measured_unix_s, units.c.received_unix_s
    return or_(measured_s.is_(None), measured_s < oldest_s, received_s < oldest_s, _CLOCK_AHEAD)


def fresh_for_s(averaging_s: float) -> float:
    """`FRESH_FOR_S`, for a window that isn't stored yet."""
    return STALE_MARGIN_S + STALE_AFTER_WINDOWS * averaging_s


def state_rank(now_s: float) -> ColumnElement[int]:
    """The state's place in `State`, worked out by the database so that it can sort and count."""
    conditions = {
        State.OFFLINE: OFFLINE,
        State.STALE: stale(now_s),
        State.INVALID: or_(units.c.status == "invalid", units.c.mor_m.is_(None)),
        State.SUSPECT: or_(units.c.status != "ok", TWINS_LATELY),
        State.WARNING: units.c.warnings != "[]",
    }
    ranks = ((condition, STATES.index(state)) for state, condition in conditions.items())
    return case(*ranks, else_=STATES.index(State.OK))
