"""Holding the public API's arguments to their annotations, so that a wrong one is named where it is given."""

import inspect
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, get_type_hints

import numpy as np

from beamsight.argument_rules import OUR_MODULES, STAMP, Rule, rule_for, taken_by
from beamsight.errors import InputError

_Checked = TypeVar("_Checked", bound=Callable[..., Any])


_LOOSE_FIELDS = {"time": STAMP, "shots": rule_for(float)}
"""Released programs give these more than their annotations admit, such as a mean number of shots."""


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
        found = {name: rule_for(hint) for name, hint in get_type_hints(function).items()}
        return inspect.signature(function), found | (_LOOSE_FIELDS if is_record else {})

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
        try:
            return function(*bound.args, **bound.kwargs)
        except AttributeError as error:
            lacking = [name for name, value in given.items() if value is error.obj and value is not None]
            if not lacking or type(error.obj).__module__.startswith(OUR_MODULES):
                raise
            raise InputError(
                f"{title}: {lacking[0]}: a {type(error.obj).__name__} won't do, as it has no {error.name}"
            ) from None

    return call


def _is_called_by_us() -> bool:
    caller = sys._getframe(2)
    while caller.f_back and caller.f_globals.get("__name__") == "dataclasses":  # through `replace`
        caller = caller.f_back
    return str(caller.f_globals.get("__name__")).startswith(OUR_MODULES)
