"""The source that a unit file's [capture] table names."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from beamsight.errors import InputError
from beamsight.unit.model import Unit
from beamsight_edge.cameras.opening import open_camera
from beamsight_host.calibration.sources.hardware import HardwareBench
from beamsight_host.calibration.sources.live import LiveFrames
from beamsight_host.calibration.sources.simulated import SimulatedBench
from beamsight_host.calibration.targets import Target
from beamsight_host.calibration.technician import Technician


def has_camera(unit: Unit) -> bool:
    return unit.capture.driver not in (None, "replay")


@contextmanager
def open_live(
    unit: Unit, technician: Technician, targets: Sequence[Target] = (), allow_laser: bool = False
) -> Iterator[LiveFrames]:
    if unit.capture.driver == "simulator":
        bench = SimulatedBench(unit)
        with closing(bench.camera):
            given = targets or (() if technician.present else bench.targets)
            yield LiveFrames(bench, unit, technician, given)
        return
    _check_service_stopped(unit)
    with open_camera(unit) as camera:
        found, stated = camera.info.serial, unit.camera.serial
        if found and stated and found.strip().casefold() != stated.strip().casefold():
            raise InputError(
                f"{unit.path}: names camera '{stated}', but '{found}' is attached; correct its serial"
            )
        yield LiveFrames(HardwareBench(camera, unit, technician, allow_laser), unit, technician, targets)


def _check_service_stopped(unit: Unit) -> None:
    if os.name != "posix":
        return
    from beamsight_edge.archive.lock import is_running

    if is_running(unit.path.parent):
        raise InputError(
            f"{unit.path.parent}: the service has the camera; run `sudo systemctl stop beamsight` first"
        )
