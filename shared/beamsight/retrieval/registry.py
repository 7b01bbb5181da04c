"""The inversion methods. The unit file's names, the options and their help all come from `METHODS`.

A new method is one file in `methods/` and one line here. Solvers are imported on first use, so that the help
needs no NumPy and a box loads only the method that it runs.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from beamsight.errors import InputError

if TYPE_CHECKING:
    from beamsight.retrieval.records import Solution, UsablePath
    from beamsight.retrieval.settings import InversionSettings

    Solver = Callable[[UsablePath, InversionSettings], Solution]


@dataclass(frozen=True)
class Method:
    solver_path: str | None
    """`module:function` under `methods/`. None for Fernald's, which starts from the raw profile."""
    imaging: bool = True
    """Offered for the imaging lidar too. Every method is offered for pulsed lidars."""
    uses_deep_path: bool = False
    """Its boundary value gains from a pulsed lidar's signal below the usual dynamic range."""

    def solver(self) -> Solver:
        if self.solver_path is None:
            raise InputError("this method needs a raw profile; use `invert_profile`")
        module, function = self.solver_path.split(":")
        return cast("Solver", getattr(importlib.import_module(f"{__package__}.methods.{module}"), function))


DEFAULT_METHOD = "klett-genetic"
METHODS = {
    DEFAULT_METHOD: Method("klett_genetic.solve:solve_klett_genetic"),
    "klett": Method("classic:solve_klett"),
    "slope": Method("classic:solve_slope"),
    "weighted-slope": Method("classic:solve_weighted_slope"),
    "paper": Method("paper:solve_paper"),
    "collis-klett": Method("collis_klett:solve_collis_klett", imaging=False),
    "klett-least-squares": Method("far_end:solve_least_squares", imaging=False, uses_deep_path=True),
    "klett-combined": Method("far_end:solve_combined", imaging=False, uses_deep_path=True),
    "fernald": Method(None, imaging=False),
}
IMAGING_METHODS = tuple(name for name, method in METHODS.items() if method.imaging)


def check_method(name: str, offered: Collection[str] = METHODS) -> None:
    if name not in offered:
        raise InputError(f"unknown method '{name}'; expected one of {', '.join(offered)}")


def in_words(names: Collection[str]) -> str:
    """`a, b or c`, for an option's help."""
    *others, last = names
    return f"{', '.join(others)} or {last}"
