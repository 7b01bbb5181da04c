"""The wheel on a box's processor, under qemu, with only the packages that a box needs."""

import json
import subprocess
import sys
from importlib.metadata import requires
from pathlib import Path

import pytest

from beamsight_edge.management.requirements import box_requirements
from tests.shared.retrieval.same_bits import digest
from tests.support import aarch64

CHECKOUT = Path(__file__).parents[1]
# On a virtual clock, since an emulated processor can't keep up with a real one.
BOX = """
import sys
from pathlib import Path
import beamsight_edge.cli.run, beamsight_edge.cli.export, beamsight_edge.telemetry.plugin
from beamsight.formats.unit.reader import parse_unit
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from beamsight_edge.clock import VirtualClock
from beamsight_edge.service.embedded import running_box

folder = Path(sys.argv[1])
text = simulated_unit_text("arm") + 'device = "uniform:2000"\\n[processing]\\naveraging_s = 4\\n'
with running_box(parse_unit(text, folder / "unit.toml"), folder / "box", clock=VirtualClock()) as box:
    record = box.next_record(lambda record: record.measurement.sequence == 2, within_s=400)
print(record.measurement.model_dump_json())
"""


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
    printed = aarch64.python(qemu, [site, CHECKOUT / "tests" / "shared" / "retrieval"], "-B", "-c", script)
    assert printed.split() == ["aarch64", digest()]

    measurement = json.loads(aarch64.python(qemu, [site], "-c", BOX, tmp_path))
    assert (measurement["status"], measurement["mor_m"]) == ("ok", pytest.approx(2000, rel=0.05))
