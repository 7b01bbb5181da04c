"""Holding the public API's arguments to their annotations, so that a wrong one is named where it is given."""

import inspect
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, get_type_hints

import numpy as np

from beamsight.argument_rules import Rule, rule_for, taken_by
from beamsight.errors import InputError

_Checked = TypeVar("_Checked", bound=Callable[..., Any])

_OUR_MODULES = ("beamsight.", "beamsight_host.", "beamsight_edge.")


class _CallError(InputError, TypeError):
    """A missing or unknown argument, for which Python's own error is a TypeError."""


def checked(target: _Checked) -> _Checked:
    """For a function, or a record whose arrays go together. Near misses are converted: a list to an array.

    Our own calls are left to mypy, so a box and a long run pay nothing for this.
    """
    if isinstance(target, type):
        target.__init__ = _wrapped(target.__init__, target.__name__, True)  # type: ignore[misc]
        return target
    return _wrapped(target, target.__name__, False)  # type: ignore[return-value]


def _wrapped(function: Callable[..., Any], title: str, is_record: bool) -> Callable[..., Any]:
    @cache
    def rules() -> tuple[inspect.Signature, dict[str, Rule]]:
        hints = get_type_hints(function)
        return inspect.signature(function), {name: rule_for(hint) for name, hint in hints.items()}

    @wraps(function)
    def call(*positional: Any, **named: Any) -> Any:
        if _is_called_by_us():
            return function(*positional, **named)
        signature, by_name = rules()
        try:
            bound = signature.bind(*positional, **named)
        except TypeError as error:
            raise _CallError(f"{title}: {error}") from None
        given = bound.arguments
        for name in filter(by_name.__contains__, given):
            given[name] = taken_by(by_name[name], given[name], f"{title}: {name}")
        shapes = {name: value.shape for name, value in given.items() if isinstance(value, np.ndarray)}
        if is_record and shapes and (len(set(shapes.values())) > 1 or len(min(shapes.values())) != 1):
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise InputError(f"{title}: its arrays must be 1-D and of one length, got {listed}")
        return function(*bound.args, **bound.kwargs)

    return call


def _is_called_by_us() -> bool:
    caller = sys._getframe(2)
    while caller.f_back and caller.f_globals.get("__name__") == "dataclasses":  # through `replace`
        caller = caller.f_back
    return str(caller.f_globals.get("__name__")).startswith(_OUR_MODULES)
