"""A new release's check of itself, before the box switches to it.

Earlier releases run `python -m beamsight_edge.management.preflight VERSION UNIT_FILE`, so that stays.
"""

import importlib
import sys
from importlib import metadata

from packaging.version import Version

from beamsight.errors import BeamsightError
from beamsight.formats.unit.reader import load_unit
from beamsight.version import __version__
from beamsight_edge.management.requirements import box_requirements

# The service, and what it imports only later but needs to take the next update.
_MODULES = (
    "beamsight_edge.cli.run",
    "beamsight_edge.management.install",
    "beamsight_edge.management.remote",
    "beamsight_edge.roadside.modbus",
    "beamsight_edge.roadside.relay_driver",
    "beamsight_edge.service.process",
    "beamsight_edge.telemetry.plugin",
    "cryptography.hazmat.primitives.asymmetric.ed25519",
)


def check(version: str, unit_file: str) -> None:
    if Version(__version__) != Version(version):
        raise BeamsightError(f"its code says that it is version {__version__}")
    for requirement in box_requirements(metadata.requires("beamsight") or []):
        found = next((item.version for item in metadata.distributions(name=requirement.name)), None)
        if found is None or not requirement.specifier.contains(found, prereleases=True):
            raise BeamsightError(f"it needs {requirement}, and has {found or 'none'}; send a full bundle")
    for module in _MODULES:
        importlib.import_module(module)
    load_unit(unit_file)


if __name__ == "__main__":
    try:
        check(*sys.argv[1:3])
    except BeamsightError as error:
        sys.exit(str(error))
