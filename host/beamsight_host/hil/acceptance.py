"""One acceptance run: check what was asked for, run the suite, write the report."""

import re
from dataclasses import dataclass
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.unit.reader import load_unit
from beamsight_edge.controller.link import Link
from beamsight_host.flashing.uf2 import read_uf2
from beamsight_host.hil.report import Report, read_report
from beamsight_host.hil.suite import cached_uf2, run_suite


@dataclass(frozen=True)
class Plan:
    bench: str | None = None
    uf2: Path | None = None
    unit: Path | None = None
    attended: bool = False
    emit: bool = False
    only: str | None = None


def run_acceptance(plan: Plan, folder: Path) -> tuple[Report, bool]:
    """The report, and whether the run came to its end."""
    name = _check(plan)
    options = [f"--{key}={value}" for key in ("bench", "uf2", "unit") if (value := getattr(plan, key))]
    options += ["--attended", "--capture=no"] * plan.attended + ["--emit"] * plan.emit
    # An earlier run's verdict must not be left to pass for this one's.
    (folder / "report.txt").unlink(missing_ok=True)
    finished = run_suite([*options, "-k", plan.only or ""], folder / "junit.xml")
    report = read_report(folder / "junit.xml", name, finished and not plan.only)
    write_atomic(folder / "report.txt", report.text())
    return report, finished


def _check(plan: Plan) -> str:
    """Returns the name of what is tested."""
    if plan.emit and not plan.attended:
        raise InputError("--emit needs --attended: the tests fire the laser with no camera watching")
    if plan.only and not re.fullmatch(r"[\w-]+", plan.only):
        raise InputError(f"--only takes one word of a test's name, such as interlock; got {plan.only!r}")
    if plan.uf2 or not plan.bench:
        read_uf2(plan.uf2 or cached_uf2())
    if not plan.bench:
        return "none: this run is emulated, and says nothing of any real hardware"
    name = "unnamed (give --unit)"
    if plan.unit:
        unit = load_unit(plan.unit)
        name, port = unit.unit.id, unit.controller.port
        if port is None or Path(port).resolve() != Path(plan.bench).resolve():
            raise InputError(f"{plan.unit}: [controller] port is {port or 'not set'}, expected {plan.bench}")
    if not plan.uf2:
        Link(plan.bench).close()
    return name
