"""Fog banks and walls that arrive, move or stay over several windows."""

from collections.abc import Iterator
from dataclasses import replace

from beamsight.imaging.calibration import Calibration
from beamsight.imaging.stack import Stack
from beamsight.simulation.air import Air
from beamsight.simulation.features import Stretch
from beamsight.simulation.lidar import FLAT_EXPOSURE, SimulatedLidar
from beamsight.simulation.particles import fog
from beamsight.simulation.scene import Scene, wall
from beamsight.unit.model import Unit

WALL_M = 700.0


def echo_windows(lidar: SimulatedLidar) -> Iterator[tuple[Unit, Calibration, list[Stack], float]]:
    """Each is a unit, its calibration, a run of windows in haze, and the minutes between them."""
    unit, clear = lidar.unit, Scene(Air.with_mor(10_000, lidar.instrument.wavelength_nm))

    def bank(front_m: float, radius_um: float) -> Scene:
        return Scene(clear.air.with_layer(fog(radius_um), 60, Stretch(front_m, edge_m=8)))

    def windows(*scenes: Scene) -> tuple[Calibration, list[Stack]]:
        exposure = lidar.good_exposure(scenes[-1])
        return lidar.calibration([exposure, FLAT_EXPOSURE]), [lidar.stack(one, exposure) for one in scenes]

    # The smallest droplets have hardly more halo than a wall.
    for radius_um in (1.3, 2, 10):
        yield unit, *windows(clear, bank(850, radius_um), bank(750, radius_um)), 1

    walled = replace(clear, obstacles=(wall(WALL_M, 0.1),))
    # A wall's echo creeps as the mount warms.
    for shift_px, minutes in ((0.5, 1), (1.0, 1), (1.8, 30), (2.8, 30)):
        yield unit, *windows(walled, replace(walled, pointing_shift_px=shift_px)), minutes
    calibration, stacks = windows(clear, walled, walled)
    for hours in (2, 4):
        yield unit, calibration, stacks, 60 * hours
    for factor in (1.08, 1.16):
        geometry = unit.geometry.model_copy(update={"permanent_target_m": factor * WALL_M})
        yield unit.model_copy(update={"geometry": geometry}), calibration, stacks, 1
