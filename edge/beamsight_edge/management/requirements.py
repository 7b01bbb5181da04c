"""The part of Beamsight's dependencies that a box needs."""

from collections.abc import Iterable

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_HOST_ONLY = {"ceilopyter", "matplotlib", "netcdf4", "scipy"}


def box_requirements(requires_dist: Iterable[str]) -> list[Requirement]:
    return [
        requirement
        for requirement in map(Requirement, requires_dist)
        if canonicalize_name(requirement.name) not in _HOST_ONLY
        and (
            requirement.marker is None or requirement.marker.evaluate({"extra": "", "sys_platform": "linux"})
        )
    ]
