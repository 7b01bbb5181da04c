"""Puts the laser under the service's control where the unit file names a controller."""

from beamsight.errors import InputError
from beamsight.unit.model import Unit
from beamsight_edge.cameras.drivers import source_of
from beamsight_edge.cameras.interface import Source
from beamsight_edge.cameras.trigger import max_triggered_exposure_ms
from beamsight_edge.plugin import Plugin

# Of the half second allowed for a cut, the rest is for reading the frame out, checking it, and the link.
_MAX_BLIND_S = 1 / 3
# The controller's shortest cycle is 50 ms.
_MAX_TRIGGER_HZ = 20.0


def create_plugin(unit: Unit) -> Plugin | None:
    check_laser_settings(unit)
    if unit.controller.port is None:
        return None
    from beamsight_edge.controller.plugin import ControllerPlugin  # loads pyserial

    return ControllerPlugin(unit)


def check_laser_settings(unit: Unit) -> None:
    """Raise where the laser couldn't be monitored, or its frames not be told apart."""
    if problem := _problem(unit):
        raise InputError(f"{unit.path}: {problem}")


def _problem(unit: Unit) -> str | None:
    capture = unit.capture
    # With no driver named there are no frames, unless a rig supplies its own camera.
    source = source_of(unit) if capture.driver else None
    if unit.controller.port is None:
        may_have_laser = source not in (None, Source.STAND_IN)
        if capture.laser_off_every and may_have_laser:
            return "[capture] laser_off_every needs a laser controller; set [controller] port"
        if unit.safety.model_fields_set and may_have_laser and unit.safety.range_m:
            return "[safety] can't cut the laser without a controller; set [controller] port"
        return None
    if source not in (None, Source.LIVE):
        device = f" on {capture.device!r}" if capture.device else ""
        return (
            f"a real laser can't be monitored through the {capture.driver} driver{device}, whose frames "
            "aren't known to be live; name a camera on this box, or remove [controller] port"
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
    max_ms = max_triggered_exposure_ms(capture)
    if capture.laser_off_every and not capture.auto_exposure and capture.exposure_ms > max_ms:
        return (
            f"[capture] exposure_ms is {capture.exposure_ms:g}, so the beam would leak into the laser-off "
            f"frames; at {capture.frame_rate_hz:g} frames a second it may be at most {max_ms:g}"
        )
    return None
