"""Finds every threshold, by reading the library's `thresholds.py` modules, and changes one for a while."""

import ast
import importlib
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import beamsight

FACTORS = {"halved": 0.5, "doubled": 2.0}
_DOCSTRING = re.compile(r"(?P<meaning>.+) Unit: (?P<unit>.+)\. Origin: (?P<origin>.+)\.")


@dataclass(frozen=True)
class Threshold:
    module: str
    name: str
    value: float
    meaning: str = ""
    unit: str = ""
    origin: str = ""
    """These three are empty unless the docstring gives them all."""

    @property
    def stage(self) -> str:
        return self.module.split(".")[-2]

    def __str__(self) -> str:
        return f"{self.stage}.{self.name}"


def find_thresholds() -> list[Threshold]:
    package = Path(beamsight.__file__).parent
    found = []
    for path in sorted(package.rglob("thresholds.py")):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        values = vars(importlib.import_module(module))
        for name, text in docstrings(path.read_text(encoding="utf-8")).items():
            parts = match.groupdict() if (match := _DOCSTRING.fullmatch(text)) else {}
            found.append(Threshold(module, name, values[name], **parts))
    return found


def docstrings(source: str) -> dict[str, str]:
    """Each name that a module assigns, and the string below it on one line."""
    body, found = ast.parse(source).body, {}
    for statement, below in zip(body, [*body[1:], None], strict=True):
        text = (
            below.value.value if isinstance(below, ast.Expr) and isinstance(below.value, ast.Constant) else ""
        )
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                found[node.id] = " ".join(str(text).split())
    return found


@contextmanager
def scaled(threshold: Threshold, factor: float) -> Iterator[None]:
    """Also in the modules that imported it by name. A count stays whole."""
    value = type(threshold.value)(threshold.value * factor)
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("beamsight") and vars(module).get(threshold.name) is threshold.value:
                stack.enter_context(patch.object(module, threshold.name, value))
        yield
