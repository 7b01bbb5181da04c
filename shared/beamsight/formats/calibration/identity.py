"""Whether a calibration belongs to this unit and its camera."""

from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.calibration.bundle import read_manifest
from beamsight.formats.calibration.manifest import Manifest, Origin
from beamsight.unit.model import Unit

_REMEDY = "use this unit's own calibration, or run `beamsight calibrate`"
# A tape measure read twice differs by a few millimetres; a moved camera by more.
_BASELINE_TOLERANCE = 0.02


def check_fits(manifest: Manifest, path: Path, unit: Unit, serial: str | None = None) -> None:
    """Refuse a calibration that contradicts the unit file, or the attached camera's serial number."""
    camera, geometry = manifest.camera, manifest.geometry
    _check_serial(manifest, path, serial or unit.camera.serial)
    if camera.bit_depth != unit.camera.bit_depth:
        raise InputError(
            f"{path}: is for a {camera.bit_depth}-bit camera, but {unit.path} says "
            f"bit_depth = {unit.camera.bit_depth}; {_REMEDY}"
        )
    if geometry and geometry.far_end != unit.geometry.far_end:
        raise InputError(
            f"{path}: has the far end at the {geometry.far_end}, but {unit.path} says "
            f'far_end = "{unit.geometry.far_end}"; {_REMEDY}'
        )
    if geometry and abs(geometry.baseline_m / unit.geometry.baseline_m - 1) > _BASELINE_TOLERANCE:
        raise InputError(
            f"{path}: is for a baseline of {geometry.baseline_m:g} m, but {unit.path} says "
            f"baseline_m = {unit.geometry.baseline_m:g}; {_REMEDY}"
        )


def check_owner(origin: Origin, path: Path, unit: Unit, serial: str | None = None) -> None:
    """Refuse another camera's calibration.

    Serial numbers decide where both are known. Otherwise only the unit's id tells cameras apart.
    """
    serial = serial or unit.camera.serial
    _check_serial(origin, path, serial)
    if not (serial and origin.camera.serial) and origin.unit != unit.unit.id:
        raise InputError(
            f"{path}: was made for another camera, that of unit '{origin.unit}', "
            f"and this is unit '{unit.unit.id}'; {_REMEDY}"
        )


def check_shape(origin: Origin, path: Path, shape: tuple[int, ...]) -> None:
    if origin.camera.shape != tuple(shape):
        raise InputError(
            f"{path}: was made for another camera, with frames of {size_text(origin.camera.shape)} pixels, "
            f"and this one's are {size_text(shape)}; {_REMEDY}"
        )


def check_attached_camera(unit: Unit, serial: str | None, shape: tuple[int, ...] | None = None) -> None:
    """Refuse a camera that is not the one in the unit's bundle, as after a repair."""
    if path := unit.calibration.bundle:
        manifest = read_manifest(path)
        _check_serial(manifest, path, serial)
        check_shape(manifest, path, shape or manifest.camera.shape)


def size_text(shape: tuple[int, ...]) -> str:
    """Width first, as cameras' datasheets have it."""
    return "×".join(str(length) for length in reversed(shape))


def _check_serial(origin: Origin, path: Path, serial: str | None) -> None:
    made_for = origin.camera.serial
    if serial and made_for and serial.strip().casefold() != made_for.strip().casefold():
        raise InputError(
            f"{path}: was made for another camera, serial number '{made_for}', "
            f"and this one is '{serial}'; {_REMEDY}"
        )
