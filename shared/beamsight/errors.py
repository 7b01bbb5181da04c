"""Errors that a command shows as one line, without a traceback."""

import importlib
from types import ModuleType


class BeamsightError(Exception):
    """The job could not be done; the message says why. Exit status 1."""


class InputError(BeamsightError, ValueError):
    """Bad usage or input; the message names the file and the cause. Exit status 2."""


class MissingExtraError(BeamsightError):
    """An optional dependency is absent; the message gives the install command."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f"In the Beamsight folder, run: pip install '.[{extra}]'"
        ) from error
