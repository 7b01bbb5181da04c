"""The part of Beamsight's dependencies that a box needs."""

from collections.abc import Iterable
from importlib.resources import files

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

# A file, so that a host can read a later release's list from that release's wheel.
BOX_PACKAGES_FILE = "management/box-packages.txt"


def box_packages(listing: str | None = None) -> set[str]:
    """The names in a release's list; by default, in this release's."""
    text = listing or files("beamsight_edge").joinpath(BOX_PACKAGES_FILE).read_text("utf-8")
    return {canonicalize_name(name) for line in text.splitlines() if (name := line.partition("#")[0].strip())}


def box_requirements(requires_dist: Iterable[str], listing: str | None = None) -> list[Requirement]:
    needed = box_packages(listing)
    return [
        requirement
        for requirement in map(Requirement, requires_dist)
        if canonicalize_name(requirement.name) in needed
        and (
            requirement.marker is None or requirement.marker.evaluate({"extra": "", "sys_platform": "linux"})
        )
    ]
