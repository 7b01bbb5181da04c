"""The wheel on a box's processor, under qemu, with only the packages that a box needs."""

import json
import subprocess
import sys
from importlib.metadata import requires
from pathlib import Path

import pytest

from beamsight_edge.management.requirements import box_requirements
from tests.shared.inversion.same_bits import digest
from tests.support import aarch64

CHECKOUT = Path(__file__).parents[1]
WINDOW_S = "8"


@pytest.mark.slow
def test_a_box_measures_and_the_integers_give_the_same_bits(tool, tmp_path):
    qemu, site = tool("qemu-aarch64-static"), tmp_path / "site"
    tool("apt-get")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=CHECKOUT, check=True
    )
    aarch64.install(site, "--no-deps", *tmp_path.glob("*.whl"))
    aarch64.install(site, *map(str, box_requirements(requires("beamsight"))))
    assert not {"scipy", "matplotlib", "netCDF4"} & {path.name for path in site.iterdir()}

    script = "import platform, same_bits; print(platform.machine(), same_bits.digest())"
    printed = aarch64.python(qemu, [site, CHECKOUT / "tests" / "shared" / "inversion"], "-B", "-c", script)
    assert printed.split() == ["aarch64", digest()]

    run = ["run", "--simulate", "--weather", "uniform:2000", "--averaging-s", WINDOW_S, "--count", "3"]
    printed = aarch64.python(qemu, [site], "-m", "beamsight_edge", *run, "--data-dir", tmp_path / "box")
    measurements = [json.loads(line) for line in printed.splitlines()]
    assert [measurement["sequence"] for measurement in measurements] == [1, 2, 3]
    values_m = [measurement["mor_m"] for measurement in measurements if measurement["mor_m"]]
    assert values_m[-1] == pytest.approx(2000, rel=0.1)
