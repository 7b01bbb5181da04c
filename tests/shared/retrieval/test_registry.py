"""The registry of methods agrees with the solvers, the unit file and the help."""

import importlib
import pkgutil
import re
import subprocess
import sys

import pytest
from pydantic import ValidationError

from beamsight.retrieval import methods
from beamsight.retrieval.registry import IMAGING_METHODS, METHODS
from beamsight.unit.processing import ProcessingSection

HELP = """
import sys
from beamsight_host.cli import invert, process, scan
from typer.main import get_command
for module in (process, invert, scan):
    print(*(one.help for one in get_command(module.app).params if one.name == "method"))
assert "numpy" not in sys.modules
"""


def test_every_solver_is_registered_and_every_entry_has_its_solver():
    found = pkgutil.walk_packages(methods.__path__, f"{methods.__name__}.")
    modules = [importlib.import_module(one.name) for one in found]
    written = {one for module in modules for name, one in vars(module).items() if name.startswith("solve_")}
    assert written == {method.solver() for method in METHODS.values() if method.solver_path}


@pytest.mark.parametrize("name", METHODS)
def test_the_unit_file_takes_the_imaging_methods_only(name):
    if METHODS[name].imaging:
        assert ProcessingSection(method=name.upper()).method == name
    else:
        with pytest.raises(ValidationError):
            ProcessingSection(method=name)


def test_released_names_stay():
    imaging = {"klett-genetic", "klett", "slope", "weighted-slope", "paper"}
    assert imaging <= set(IMAGING_METHODS)
    assert {"collis-klett", "klett-least-squares", "klett-combined", "fernald"} <= set(METHODS)


def test_the_help_names_the_methods_without_loading_numpy():
    lines = subprocess.run([sys.executable, "-c", HELP], capture_output=True, text=True, check=True).stdout
    listed = [re.split(", | or ", line.partition(".")[0]) for line in lines.splitlines()]
    assert listed == [list(IMAGING_METHODS), list(METHODS), list(METHODS)]
