"""The fleet's laser commands. Neither goes by the wall clock, which may be wrong or may have stepped."""

from contextlib import suppress
from datetime import timedelta

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.messages.commands import Command, NamedLockout
from beamsight_edge.controller.lockout import by_operator, write_lockout
from beamsight_edge.management.actions import Outcome
from beamsight_edge.plugin import ActiveLockout, Box, LaserControl

# A command that arrives this close to its own date was not held up, and the two clocks agree.
PROMPT = timedelta(seconds=5)


def laser_off(box: Box, command: Command) -> Outcome:
    reason = f"switched off by a command from {command.operator or 'the fleet'}"
    try:
        return Outcome(_laser(box).switch_off(reason))
    except BeamsightError:
        # A controller that failed to load or start may do so later, and must find the lockout then.
        with suppress(OSError):
            write_lockout(box.data_dir, by_operator(reason, box.clock.now()))
        raise


def resume(box: Box, command: Command) -> Outcome:
    """Lift the lockout that the command names. A command that asks is told the name, and lifts nothing.

    A name ends with the monotonic time at which it was told, which is what its command expires by.
    """
    laser, now_s = _laser(box), box.clock.monotonic()
    if (lockout := laser.lockout) is None:
        return Outcome(laser.resume(""))
    if command.lockout is None:
        _check_issued_later(box, command, lockout)
        return Outcome(laser.resume(lockout.id))
    if not command.lockout:
        named = NamedLockout(name=f"{lockout.id}-{now_s:.0f}", age_s=lockout.age_s)
        return Outcome(f"the laser is locked out: {lockout.reason}", "refused", lockout=named)
    lockout_id, _, told_s = command.lockout.partition("-")
    valid_s = (command.expires - command.issued).total_seconds()
    if lockout_id == lockout.id and not (told_s.isdecimal() and now_s - int(told_s) <= valid_s):
        raise InputError("it has expired")
    return Outcome(laser.resume(lockout_id))


def _check_issued_later(box: Box, command: Command, lockout: ActiveLockout) -> None:
    """An earlier release names no lockout, so the clocks must show that its sender could know of this one."""
    now = box.clock.now()
    began = now - timedelta(seconds=lockout.age_s)
    if command.issued < max(began, lockout.time or began):
        raise InputError(
            f"the laser may have been locked out after this command was issued: {lockout.reason}"
        )
    if not box.clock.synchronised() and abs(now - command.issued) > PROMPT:
        remedy = "update the host, or resume at the box"
        raise InputError(f"it names no lockout, and the box's clock is not synchronised; {remedy}")


def _laser(box: Box) -> LaserControl:
    if box.laser is None:
        raise BeamsightError("this box has no laser controller, so it can't switch its laser")
    return box.laser
