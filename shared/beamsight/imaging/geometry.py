"""The unit's range map, checked against its frames."""

from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.ranging import RangeMap, range_map_from_optics
from beamsight.unit.model import Unit

# Fewer pixels than this between the vanishing point and the near edge can't hold a profile.
MIN_PIXELS_ON_BEAM = 16


def pixels_along_beam(unit: Unit, frame_shape: tuple[int, ...]) -> int:
    return frame_shape[0] if unit.geometry.far_end in ("top", "bottom") else frame_shape[1]


def far_end_is_first(unit: Unit) -> bool:
    return unit.geometry.far_end in ("top", "left")


def unit_range_map(unit: Unit, calibration: Calibration, frame_shape: tuple[int, ...]) -> RangeMap:
    """The calibration's map if it has one, else that of the unit file's optics and target."""
    along = pixels_along_beam(unit, frame_shape)
    range_map = calibration.range_map or _from_unit_file(unit, along)
    upright = range_map if far_end_is_first(unit) else range_map.mirrored(along)
    if upright.scale_m_px <= 0 or upright.vanishing_px > along - MIN_PIXELS_ON_BEAM:
        raise InputError(
            f"{unit.path}: impossible geometry: with far_end = '{unit.geometry.far_end}' the beam would "
            f"vanish at pixel {range_map.vanishing_px:.0f} of {along} and leave no path in view; "
            "check far_end, target_pixel and target_range_m"
        )
    return range_map


def _from_unit_file(unit: Unit, along: int) -> RangeMap:
    geometry = unit.geometry
    given = {
        "pixel_um": unit.camera.pixel_um,
        "lens_to_sensor_mm": geometry.lens_to_sensor_mm,
        "sensor_tilt_deg": geometry.sensor_tilt_deg,
        "target_pixel": geometry.target_pixel,
        "target_range_m": geometry.target_range_m,
    }
    optics = {key: value for key, value in given.items() if value is not None}
    if missing := [key for key in given if key not in optics]:
        raise InputError(
            f"{unit.path}: pixels can't be turned into ranges without {', '.join(missing)}; "
            "add what is missing, or run `beamsight calibrate range`"
        )
    if optics["target_pixel"] > along - 1:
        raise InputError(
            f"{unit.path}: [geometry] target_pixel is {optics['target_pixel']:g}, but frames have only "
            f"{along} pixels along the beam (far_end = '{geometry.far_end}')"
        )
    if optics["target_range_m"] < 4 * geometry.baseline_m:
        raise InputError(
            f"{unit.path}: impossible geometry: a target at {optics['target_range_m']:g} m is beside a "
            f"baseline of {geometry.baseline_m:g} m, not down the beam; both are in metres"
        )
    return range_map_from_optics(
        pixels_along=along, far_end_is_first=far_end_is_first(unit), baseline_m=geometry.baseline_m, **optics
    )
