"""Puts the laser under the service's control where the unit file names a controller."""

from beamsight.errors import InputError
from beamsight.unit.model import Unit
from beamsight_edge.plugin import Plugin

# Of the half second allowed for a cut, the rest is for reading the frame out, checking it, and the link.
_MAX_BLIND_S = 1 / 3
# The controller's shortest cycle is 50 ms.
_MAX_TRIGGER_HZ = 20.0


def create_plugin(unit: Unit) -> Plugin | None:
    if problem := _problem(unit):
        raise InputError(f"{unit.path}: {problem}")
    if unit.controller.port is None:
        return None
    from beamsight_edge.controller.plugin import ControllerPlugin  # loads pyserial

    return ControllerPlugin(unit)


def _problem(unit: Unit) -> str | None:
    capture = unit.capture
    if unit.controller.port is None:
        if capture.laser_off_every and capture.is_real_camera:
            return "[capture] laser_off_every needs a laser controller; set [controller] port"
        if unit.safety.model_fields_set and capture.is_real_camera and unit.safety.range_m:
            return "[safety] can't cut the laser without a controller; set [controller] port"
        return None
    if capture.driver and not capture.is_real_camera:
        return (
            f"a real laser can't be monitored through the {capture.driver} driver; remove [controller] port"
        )
    if capture.laser_off_every and not capture.external_trigger:
        return "[capture] laser_off_every needs external_trigger = true, to keep step with the laser"
    if capture.external_trigger and capture.frame_rate_hz > _MAX_TRIGGER_HZ:
        return f"the controller triggers at most {_MAX_TRIGGER_HZ:g} frames a second; lower frame_rate_hz"
    slowest_hz = (2 if capture.laser_off_every else 1) / _MAX_BLIND_S
    if capture.frame_rate_hz < slowest_hz:
        return (
            f"[capture] frame_rate_hz is {capture.frame_rate_hz:g}, too slow to cut the laser within 0.5 s; "
            f"it must be at least {slowest_hz:g}"
        )
    return None
