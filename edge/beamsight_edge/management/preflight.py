"""A new release's check of itself, before the box switches to it.

Earlier releases run `python -m beamsight_edge.management.preflight VERSION UNIT_FILE`, so that stays.
"""

import importlib
import sys
from collections.abc import Iterable
from importlib import metadata

from packaging.requirements import Requirement
from packaging.version import Version

from beamsight.errors import BeamsightError
from beamsight.formats.unit.reader import load_unit
from beamsight.version import __version__
from beamsight_edge.management.requirements import box_requirements
from beamsight_edge.roadside.factory import MODULES_BY_PACKAGE, packages_in_use

# The service, and what it imports only later but needs to take the next update.
_MODULES = (
    "beamsight_edge.cli.run",
    "beamsight_edge.management.install",
    "beamsight_edge.management.remote",
    "beamsight_edge.service.process",
    "beamsight_edge.telemetry.plugin",
    "cryptography.hazmat.primitives.asymmetric.ed25519",
)


def check(version: str, unit_file: str) -> None:
    if Version(__version__) != Version(version):
        raise BeamsightError(f"its code says that it is version {__version__}")
    requirements = box_requirements(metadata.requires("beamsight") or [])
    _check_installed(each for each in requirements if each.name not in MODULES_BY_PACKAGE)
    for module in _MODULES:
        importlib.import_module(module)
    for package in packages_in_use(load_unit(unit_file)):
        _check_installed(each for each in requirements if each.name == package)
        importlib.import_module(MODULES_BY_PACKAGE[package])


def _check_installed(requirements: Iterable[Requirement]) -> None:
    for requirement in requirements:
        found = next((item.version for item in metadata.distributions(name=requirement.name)), None)
        if found is None or not requirement.specifier.contains(found, prereleases=True):
            raise BeamsightError(f"it needs {requirement}, and has {found or 'none'}; send a full bundle")


if __name__ == "__main__":
    try:
        check(*sys.argv[1:3])
    except BeamsightError as error:
        sys.exit(str(error))
