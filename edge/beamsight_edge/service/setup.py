"""All that the service needs from a unit file, loaded and checked before it starts."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from beamsight.errors import BeamsightError
from beamsight.formats.calibration.loading import NO_CALIBRATION, load_calibration
from beamsight.health import HealthWarning
from beamsight.imaging.calibration import Calibration
from beamsight.pipeline import Pipeline
from beamsight.unit.model import Unit
from beamsight_edge.attachment import Attachment
from beamsight_edge.cameras.drivers import check_driver
from beamsight_edge.service.attachments import ATTACHMENTS, attach_one

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    unit: Unit
    calibration: Calibration | None
    """None where it can't be loaded: every window is then `invalid`."""
    attachments: Sequence[Attachment] = ()
    warnings: tuple[str, ...] = ()
    """Shown in every health record."""


def has_simulated_calibration(unit: Unit) -> bool:
    return unit.capture.driver == "simulator" and not any(path for _, path in unit.calibration)


def calibration_for(unit: Unit) -> Calibration:
    """A simulated camera with none of its own gets the masters that a careful technician would take."""
    if has_simulated_calibration(unit):
        from beamsight_edge.cameras.simulated_unit import simulated_calibration

        return simulated_calibration(unit)
    return load_calibration(unit)


def check_settings(unit: Unit) -> None:
    """What the unit file's reader can't know: that its driver and its visibility model can work."""
    check_driver(unit)
    Pipeline(unit, NO_CALIBRATION)


def set_up(unit: Unit) -> Setup:
    """Raises on the first thing that is wrong."""
    check_settings(unit)
    calibration = calibration_for(unit)
    return Setup(unit, calibration, [found for name in ATTACHMENTS for found in attach_one(name, unit)])


def set_up_what_works(unit: Unit) -> Setup:
    """For a unit file that once worked. A box that stays up can still say what is wrong, and be mended."""
    calibration, attachments, warnings = None, [], []
    try:
        calibration = calibration_for(unit)
    except (BeamsightError, OSError) as error:
        log.error("Every measurement will be invalid: %s", error)
        warnings.append(str(HealthWarning.CALIBRATION_FAULT))
    for name in ATTACHMENTS:
        try:
            attachments += attach_one(name, unit)
        except (BeamsightError, OSError) as error:
            log.error("Going on without %s: %s", name, error)
            warnings.append(f"{name}_fault")
    return Setup(unit, calibration, attachments, tuple(warnings))
