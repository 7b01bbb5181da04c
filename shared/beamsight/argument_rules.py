"""What each annotation admits, and the form that it is converted to."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np

from beamsight.errors import InputError

OUR_MODULES = ("beamsight.", "beamsight_host.", "beamsight_edge.")


class _MismatchError(Exception):
    """Holds the value, or the item of it, that is of the wrong kind."""


class Rule(NamedTuple):
    expected: str
    take: Callable[[Any, str], Any]
    """Gives the value in the annotated form. The text names the argument, for an item that fails later."""


def taken_by(rule: Rule, value: Any, place: str) -> Any:
    try:
        return rule.take(value, place)
    except _MismatchError as mismatch:
        (wrong,) = mismatch.args
        shown = f" {wrong!s:.40}" if isinstance(wrong, str | int | float | datetime) else ""
        got = "None" if wrong is None else type(wrong).__name__ + shown
        raise InputError(f"{place}: expected {rule.expected}, got {got}") from None


def _options(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def rule_for(hint: Any) -> Rule:
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if len(_options(hint)) > 1:
        # numpy's ArrayLike is a long union.
        return _ARRAY if "_SupportsArray" in repr(hint) and NoneType not in parts else _either(parts)
    if origin is Literal:
        return _when(f"one of {', '.join(map(repr, parts))}", lambda x: isinstance(x, str) and x in parts)
    if origin in (Iterable, Iterator, Sequence) or (origin is tuple and parts[1:] == (...,)):
        return _many(rule_for(parts[0]), origin)
    if origin is tuple and len(set(parts)) == 1:
        return _many(rule_for(parts[0]), tuple, len(parts))
    if getattr(origin, "__name__", "") in ("ndarray", "NDArray"):
        return _MASK if "numpy.bool" in repr(hint) else _ARRAY
    if origin in _SIMPLE:
        return _SIMPLE[origin]
    if isinstance(origin, type) and origin is not Any and not getattr(origin, "_is_protocol", False):
        kind = Mapping if origin is dict else origin
        return _when(f"a {origin.__name__}", lambda x: isinstance(x, kind) or _stands_in_for(kind, x))
    return Rule("anything", lambda value, _: value)


def _stands_in_for(kind: type, value: Any) -> bool:
    """A user's own object, with some of what our class has. `checked` names what it turns out to lack."""
    if not kind.__module__.startswith(OUR_MODULES) or type(value).__module__.startswith(OUR_MODULES):
        return False
    names = {*vars(kind), *getattr(kind, "__annotations__", ())}
    return not isinstance(value, str | datetime) and any(hasattr(value, n) for n in names if n[0] != "_")


def _when(expected: str, fits: Callable[[Any], object], convert: Callable[[Any], Any] | None = None) -> Rule:
    def take(value: Any, _: str) -> Any:
        if not fits(value):
            raise _MismatchError(value)
        return convert(value) if convert else value

    return Rule(expected, take)


def _either(hints: tuple[Any, ...]) -> Rule:
    rules = [rule_for(hint) for hint in hints]
    in_order = sorted(rules, key=lambda rule: rule is not _SIMPLE[NoneType])  # None would pass for False

    def take(value: Any, place: str) -> Any:
        wrong = value
        for rule in in_order:
            try:
                return rule.take(value, place)
            except _MismatchError as mismatch:
                wrong = wrong if mismatch.args[0] is value else mismatch.args[0]
        raise _MismatchError(wrong)

    return Rule(" or ".join(dict.fromkeys(rule.expected for rule in rules)), take)


def _many(item: Rule, kind: Any, length: int | None = None) -> Rule:
    def take(values: Any, place: str) -> Any:
        if (
            isinstance(values, str | bytes | Mapping)
            or not isinstance(values, Iterable)
            or _is_scalar(values)
        ):
            raise _MismatchError(values)
        if kind in (Iterable, Iterator) and not isinstance(values, list | tuple):
            return (taken_by(item, value, place) for value in values)
        taken = tuple(item.take(value, place) for value in values)
        if length not in (None, len(taken)):
            raise _MismatchError(values)
        return taken

    return Rule(f"{length or 'several'} items, each {item.expected}", take)


def _is_scalar(value: Any) -> bool:
    return getattr(value, "ndim", None) == 0


def _is_number(value: Any) -> bool:
    if hasattr(value, "dtype"):
        return value.size == 1 and value.dtype.kind in "biuf" and not np.ma.is_masked(value)
    return hasattr(value, "__float__") and not (isinstance(value, int) and abs(value) > sys.float_info.max)


def _as_number(value: Any) -> float:
    return value if isinstance(value, int) else float(value.item() if hasattr(value, "dtype") else value)


def _take_stamp(value: Any, _: str) -> datetime | None:
    if value is None or isinstance(value, datetime):
        return value
    try:
        if isinstance(value, np.datetime64):
            value = str(value.astype("datetime64[us]"))
        if isinstance(value, str):
            time = datetime.fromisoformat(value)
            return time if time.tzinfo else time.replace(tzinfo=UTC)
        return datetime.fromtimestamp(float(value), UTC)
    except (ValueError, TypeError, OverflowError, OSError):
        raise _MismatchError(value) from None


def _take_array(value: Any, _: str) -> Any:
    try:
        array = np.asanyarray(value)
        array = array.astype(float) if array.dtype == object and array.ndim else array
    except (ValueError, TypeError):
        raise _MismatchError(value) from None
    if array.dtype.kind not in "biuf":
        raise _MismatchError(value)
    return array


STAMP = Rule("a datetime, a datetime64, ISO text or Unix seconds", _take_stamp)
"""A profile's time. It is only a label until a measurement is made, so until then it may have no zone."""
_ARRAY = Rule("an array of numbers", _take_array)
_MASK = Rule("an array of True and False", lambda value, _: _take_array(value, _).astype(bool, copy=False))
_SIMPLE = {
    NoneType: _when("None", lambda value: value is None or value is np.ma.masked, lambda _: None),
    float: _when("a number", _is_number, _as_number),
    int: _when(
        "a whole number", lambda x: _is_number(x) and _as_number(x) % 1 == 0, lambda x: int(_as_number(x))
    ),
    bool: _when("True or False", lambda x: x is None or (_is_number(x) and _as_number(x) in (0, 1)), bool),
    str: _when("text", lambda value: isinstance(value, str)),
    Path: _when(
        "a path", lambda value: isinstance(value, str | os.PathLike) and "\0" not in str(value), Path
    ),
    datetime: _when(
        "a datetime with its zone, such as tzinfo=UTC",
        lambda value: isinstance(value, datetime) and value.tzinfo is not None,
    ),
}
