import importlib.util
import re
import shutil
import subprocess
from pathlib import Path

import pytest

SYSTEM = Path(__file__).parents[2] / "flash/system"
UNITS = ("beamsight.service", "beamsight-first-boot.service")


def run(*arguments):
    return subprocess.run(list(map(str, arguments)), capture_output=True, text=True)


@pytest.mark.parametrize("name", UNITS)
def test_systemd_accepts_the_unit(tool, tmp_path, name):
    text = (SYSTEM / name).read_text()
    assert importlib.util.find_spec(re.search(r" -m (\S+)", text)[1])
    (tmp_path / name).write_text(text.replace("/opt/beamsight/bin/python", shutil.which("true")))
    done = run(tool("systemd-analyze"), "verify", "--recursive-errors=no", tmp_path / name)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_service_is_confined(tool):
    # systemd scores exposure from 0 to 100; a service with no settings has 96.
    done = run(tool("systemd-analyze"), "security", "--offline=true", "--threshold=25", SYSTEM / UNITS[0])
    assert done.returncode == 0, done.stdout


def test_the_installer_sets_up_a_card_image(tool, tmp_path):
    tool("systemctl")
    assert run(SYSTEM / "install.sh", tmp_path).returncode == 2
    (tmp_path / "opt/beamsight/bin").mkdir(parents=True)
    (tmp_path / "opt/beamsight/bin/beamsight-edge").touch()
    assert run(SYSTEM / "install.sh", tmp_path).returncode == 0
    assert {path.name for path in (tmp_path / "etc/systemd/system/multi-user.target.wants").iterdir()} == {
        *UNITS
    }
    installed = {
        path.read_text() for path in (tmp_path / "etc").rglob("*") if not path.is_symlink() and path.is_file()
    }
    assert installed == {path.read_text() for path in SYSTEM.iterdir() if path.name != "install.sh"}


def test_the_user_has_the_services_groups_under_sudo_too():
    groups = re.search(r"SupplementaryGroups=(.*)", (SYSTEM / UNITS[0]).read_text())[1].split()
    assert {*re.findall(r"(?m)^m beamsight (\w+)", (SYSTEM / "sysusers.conf").read_text())} == {*groups}
