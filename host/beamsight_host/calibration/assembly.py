"""One calibration from the steps' masters. What they leave out comes from the calibration in use."""

import logging
from dataclasses import dataclass

from beamsight.errors import InputError
from beamsight.formats.calibration.bad_pixels import union
from beamsight.formats.calibration.loading import (
    NO_CALIBRATION,
    copy_calibration_file,
    load_calibration,
    marked_pixels,
)
from beamsight.formats.calibration.masters import check_same_size
from beamsight.imaging.calibration import Calibration
from beamsight_host.calibration.report import Step
from beamsight_host.calibration.session import Session, same_camera

_PARTS = {Step.DARK: "darks", Step.FLAT: "flat", Step.CAMERA: "noise", Step.RANGE: "range_map"}

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Assembly:
    calibration: Calibration
    carried: dict[Step, str]
    """The steps whose parts come from the calibration in use, and its id."""


def assemble(session: Session, *steps: Step) -> Assembly:
    """The parts of the named steps, or of all."""
    wanted = steps or tuple(_PARTS)
    masters = {step: master for step in wanted if (master := session.master(step))}
    in_use = _in_use(session) if len(masters) < len(wanted) else NO_CALIBRATION
    carried = {step: in_use.id for step in wanted if step not in masters and _holds(in_use, step)}
    sources = masters | dict.fromkeys(carried, in_use)
    masks = [sources[step].bad_pixels for step in (Step.DARK, Step.FLAT) if step in sources]
    by_hand = session.unit.calibration.bad_pixels
    if by_hand and (marked := marked_pixels(by_hand, session.unit)) is not None:
        for mask in masks:
            check_same_size(by_hand, marked.shape, "the camera", marked.shape if mask is None else mask.shape)
        masks.append(marked)
    parts = {_PARTS[step]: getattr(source, _PARTS[step]) for step, source in sources.items()}
    return Assembly(Calibration("trial", bad_pixels=union(*masks), **parts), carried)


def _holds(calibration: Calibration, step: Step) -> bool:
    return bool(calibration.darks) if step == Step.DARK else getattr(calibration, _PARTS[step]) is not None


def _in_use(session: Session) -> Calibration:
    """Nothing, where it is damaged or another camera's: that is often why the technician has come."""
    unit, camera = session.unit, session.camera
    try:
        if unit.calibration.bundle:
            manifest, calibration = copy_calibration_file(unit.calibration.bundle, unit)
            if session.installed is None or not same_camera(manifest.camera, camera or manifest.camera):
                raise InputError(f"{unit.calibration.bundle}: was made for another camera")
            return calibration
        calibration = load_calibration(unit)
        if camera and calibration.bad_pixels is not None:
            check_same_size(
                f"{unit.path}'s calibration", calibration.bad_pixels.shape, "the camera", camera.shape
            )
        return calibration
    except InputError as error:
        _log.warning("Notice: nothing is kept from the calibration in use. %s", error)
        return NO_CALIBRATION
