"""Installing a release beside the running one. Nothing that runs is touched until one last rename."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import installer
from installer.destinations import SchemeDictionaryDestination
from installer.sources import WheelFile
from packaging.tags import sys_tags
from packaging.utils import parse_wheel_filename
from packaging.version import Version

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.atomic import sync_folder
from beamsight.formats.text import MEGABYTE
from beamsight.unit.model import Unit
from beamsight.version import __version__
from beamsight_edge.management.bundle import Manifest, extract_wheel, read_manifest
from beamsight_edge.management.releases import FACTORY, Releases, ReleaseState
from beamsight_edge.management.start import release_environment
from beamsight_edge.management.trial import trial_duration_s

_SPARE_BYTES = 100 * MEGABYTE  # For the archive, while the update is being unpacked.
_PREFLIGHT_TIMEOUT_S = 600  # A Pi that is also measuring compiles numpy's modules on first import.


def install_release(bundle: Path, unit: Unit, releases: Releases) -> str:
    """Verify, unpack and check a bundle, and make it the release of the next start. Returns its version."""
    manifest = read_manifest(bundle, unit.management.release_keys)
    try:
        with releases.locked("install", wait=False):
            state = releases.read()
            check_is_newer(manifest.version, state)
            _check_platform(manifest)
            _prune(releases, keep={state.current, state.previous})
            _check_space(manifest, releases)
            _stage(bundle, manifest, unit, releases)
            releases.switch_to(manifest.version, trial_duration_s(unit))
            _prune(releases, keep={manifest.version, state.current})
    except BlockingIOError as error:
        raise BeamsightError("another update is being installed") from error
    return manifest.version


def current_version(state: ReleaseState) -> Version:
    return Version(__version__ if state.current == FACTORY else state.current)


def check_is_newer(version: str, state: ReleaseState) -> None:
    if Version(version) <= current_version(state):
        raise InputError(f"release {version} is not newer than this box's {current_version(state)}")
    if state.on_trial:
        raise InputError(f"release {state.current} is still on trial; try again once that has ended")


def unpack_wheel(wheel: Path, site: Path) -> None:
    """Install a wheel into `site`.

    Scripts, headers and data aren't importable, so they go into a folder that nothing reads.
    """
    unused = dict.fromkeys(("scripts", "headers", "data"), str(site / ".unused"))
    scheme = {"purelib": str(site), "platlib": str(site), **unused}
    with WheelFile.open(wheel) as source:
        installer.install(source, SchemeDictionaryDestination(scheme, sys.executable, "posix"), {})


def _check_platform(manifest: Manifest) -> None:
    supported = list(sys_tags())
    for wheel in manifest.wheels:
        if parse_wheel_filename(wheel.name)[3].isdisjoint(supported):
            raise InputError(
                f"{wheel.name} doesn't run on this box; build the bundle with --machine "
                f"{os.uname().machine} --python-version {sys.version_info.major}.{sys.version_info.minor} "
                f"(the box's platform is {supported[0].platform}, {os.confstr('CS_GNU_LIBC_VERSION')})"
            )


def _check_space(manifest: Manifest, releases: Releases) -> None:
    needed = manifest.unpacked_bytes + max(wheel.size_bytes for wheel in manifest.wheels) + _SPARE_BYTES
    if (free := shutil.disk_usage(releases.folder).free) < needed:
        raise BeamsightError(f"the update needs {needed // MEGABYTE} MB, and {free // MEGABYTE} MB are free")


def _stage(bundle: Path, manifest: Manifest, unit: Unit, releases: Releases) -> None:
    staging = releases.folder / "staging"
    site = staging / "site"
    try:
        site.mkdir(parents=True)
        for wheel in manifest.wheels:
            copy = extract_wheel(bundle, wheel, staging)
            unpack_wheel(copy, site)
            copy.unlink()
        preflight(site, manifest.version, unit)
        _sync_tree(site)
        site.rename(releases.site(manifest.version))
        sync_folder(releases.folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def preflight(site: Path, version: str, unit: Unit) -> None:
    command = [sys.executable, "-P", "-m", "beamsight_edge.management.preflight", version, str(unit.path)]
    try:
        result = subprocess.run(
            command,
            env=release_environment(site),
            capture_output=True,
            errors="replace",
            timeout=_PREFLIGHT_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired as error:
        raise BeamsightError(f"release {version} hung in its own check") from error
    if result.returncode:
        cause = result.stderr.strip().rpartition("\n")[2] or f"exit status {result.returncode}"
        raise BeamsightError(f"release {version} failed its own check: {cause}")


def _sync_tree(site: Path) -> None:
    for path in (*site.rglob("*"), site):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _prune(releases: Releases, keep: set[str]) -> None:
    """Old releases, and whatever an interrupted update left."""
    for path in releases.folder.iterdir():
        if path.is_dir() and path.name not in keep:
            shutil.rmtree(path)
