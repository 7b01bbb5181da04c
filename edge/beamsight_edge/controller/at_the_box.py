"""Locking the laser out from the box's terminal, whatever the state of its unit file, card and clock."""

from contextlib import suppress
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.unit.reader import load_unit
from beamsight_edge.archive.layout import LAST_GOOD_UNIT_FILE, LOCK_FILE, UNIT_FILE
from beamsight_edge.controller.lockout import LOCKOUT_FILE, Lockout, write_lockout
from beamsight_edge.controller.off_socket import tell_service

_KEY = "turn the key off and take it out"


def lock_out(data_dir: Path, unit_file: Path | None, lockout: Lockout) -> str:
    """Tell the service first, which needs no card, then store the lockout. Returns what is known to be so."""
    answer = tell_service(data_dir, lockout)
    if answer is None:
        check_data_dir(data_dir, unit_file)
    unsaved = _store(data_dir, lockout)
    if answer is None:
        if unsaved:
            raise BeamsightError(f"the laser is NOT locked out, so {_KEY}. {unsaved}")
        check_controller(data_dir, unit_file)
        state = "The laser is locked out. No running service has confirmed that it is off."
    elif not answer.done:
        raise BeamsightError(f"{answer.detail}, so {_KEY}")
    else:
        state = answer.detail + (f" A restart may forget the lockout. {unsaved}." if unsaved else "")
    return f"{state} Before working near the beam, also {_KEY}."


def check_data_dir(data_dir: Path, unit_file: Path | None) -> None:
    """So that a mistyped folder can't pass for a laser switched off."""
    if not data_dir.is_dir():
        raise InputError(f"{data_dir}: no such folder; give the service's --data-dir")
    signs = (unit_file or data_dir / UNIT_FILE, data_dir / LAST_GOOD_UNIT_FILE, data_dir / LOCK_FILE)
    with suppress(OSError):  # The folder is closed to this user, or the card is failing.
        if not any(path.exists() for path in signs):
            raise InputError(f"{data_dir}: is not a box's data folder; give the service's --data-dir")


def check_controller(data_dir: Path, unit_file: Path | None) -> None:
    """A unit file that can't be read says nothing: the service may be running on its last good copy."""
    try:
        unit = load_unit(unit_file or data_dir / UNIT_FILE)
    except (InputError, OSError):
        return
    if unit.controller.port is None:
        raise InputError(f"{unit.path}: has no [controller] port, so this box can't switch its laser")


def _store(data_dir: Path, lockout: Lockout) -> str | None:
    """Why the card doesn't hold the lockout, if it doesn't."""
    try:
        write_lockout(data_dir, lockout)
    except OSError as error:
        with suppress(OSError):
            if (data_dir / LOCKOUT_FILE).stat().st_size == 0:  # What a full card takes, and it holds too.
                return None
        return f"{data_dir} can't store it: {error.strerror}"
    return None
