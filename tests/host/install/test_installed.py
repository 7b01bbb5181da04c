"""The package as a stranger gets it: in a new environment, with no extras, away from the checkout."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[3]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))}


def run(*command, folder, status=0):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory, tool):
    """A new repository of the working tree, so that a file which git ignores is missed here too."""
    folder, git = tmp_path_factory.mktemp("repository"), tool("git")
    for name in run(
        git, "ls-files", "-z", "--cached", "--others", "--exclude-standard", folder=CHECKOUT
    ).split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        run(git, *identity, *arguments, folder=folder)
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Shared by both ways of installing, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_once_installed(repository, environment, tmp_path, source):
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin/python"]
    target = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, folder=repository)
        (target,) = tmp_path.glob("*.whl")
    run(*pip, "uninstall", "--yes", "beamsight", folder=tmp_path)
    run(*pip, "install", "--no-compile", target, folder=tmp_path)

    where = "import beamsight, beamsight_edge, beamsight_host; print(beamsight_host.__file__)"
    assert str(environment) in run(environment / "bin/python", "-c", where, folder=tmp_path)
    assert "Retrieved" in run(environment / "bin/beamsight", "demo", folder=tmp_path)
    written = {path.name for path in (tmp_path / "demo-output").iterdir()}
    assert written == {"results.csv", "results.nc", "truth.csv", "quicklook.png"}
    assert "pip install '.[fleet]'" in run(
        environment / "bin/beamsight", "demo", "--fleet", folder=tmp_path, status=1
    )
