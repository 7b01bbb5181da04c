"""A package's public names, imported on first use (PEP 562)."""

import importlib
import sys
from collections.abc import Callable
from types import FunctionType


def exports(package: str, names: dict[str, str]) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `names` gives each module's names, separated by spaces.

    A function's arguments are checked here, so that calls within the library cost nothing more.
    """
    homes = {name: module for module, listed in names.items() for name in listed.split()}

    def get(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        found = getattr(importlib.import_module(f"{package}.{homes[name]}"), name)
        if isinstance(found, FunctionType):
            from beamsight.arguments import checked

            found = checked(found)
            found.__module__ = package  # where pickle looks for it
        setattr(sys.modules[package], name, found)
        return found

    return get, lambda: sorted({*homes, *vars(sys.modules[package])})
