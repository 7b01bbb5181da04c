"""A simulated unit wired to the real pipeline."""

from dataclasses import replace
from datetime import timedelta

from beamsight.pipeline import Pipeline
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import Scene


def air(mor_m, *features, **scene):
    return Scene(Air.with_mor(mor_m, 532.0, *features), **scene)


class Rig:
    def __init__(self, instrument=SMALL, laser=None, geometry=None, **processing):
        self.lidar, self.minute = SimulatedLidar(instrument), 0
        changes, unit = {"laser": laser, "geometry": geometry, "processing": processing}, self.lidar.unit
        tables = {name: getattr(unit, name).model_copy(update=keys) for name, keys in changes.items()}
        unit = unit.model_copy(update=tables)
        self.pipeline = Pipeline(unit, self.lidar.calibration())

    def steady(self, scene, exposure=None, frames=360):
        return self.close(self.lidar.stack(scene, exposure or self.lidar.good_exposure(scene), frames))

    def frame_by_frame(self, scenes):
        stacker, exposure = self.pipeline.new_stacker(), self.lidar.good_exposure(scenes[0])
        for scene in scenes:
            stacker.add(self.lidar.frame(scene, exposure))
        return self.close(stacker.finish())

    def close(self, stack):
        self.minute += 1
        return self.pipeline.measure(stack, START + timedelta(minutes=self.minute)).measurement

    def error(self, measurement, scene):
        path_m = measurement.range_min_m, measurement.range_max_m
        truth = self.lidar.truth(replace(scene, obstacles=()), *path_m)
        return abs(measurement.extinction_per_km / truth.extinction_per_km - 1)
