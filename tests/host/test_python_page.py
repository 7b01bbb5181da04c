import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import beamsight as library
import beamsight_host as host

PAGE = Path(__file__).parents[2] / "docs/researchers/python.md"


def test_the_examples_run(beamsight, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^beamsight (.*)$", PAGE.read_text(encoding="utf-8"), re.M):
        assert beamsight(*command.split()).status == 0
    failed, attempted = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 30) == (0, True)


@pytest.mark.parametrize("package", [library, host])
def test_every_public_name_loads_and_is_on_the_page(package):
    page = PAGE.read_text(encoding="utf-8")
    assert [name for name in package.__all__ if not (getattr(package, name) and name in page)] == []
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "nothing")


def test_importing_the_packages_loads_nothing_heavy():
    code = "import sys, beamsight, beamsight_host; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
