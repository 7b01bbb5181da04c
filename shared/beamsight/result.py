"""All that the pipeline learns from one window, or from one profile of another lidar."""

from dataclasses import dataclass

from beamsight.imaging.records import BeamSignal, CorrectedImage
from beamsight.measurement import Measurement
from beamsight.profiles import ExtinctionProfile, SignalProfile


@dataclass(frozen=True, eq=False)
class Result:
    measurement: Measurement
    signal: SignalProfile | None = None
    extinction: ExtinctionProfile | None = None
    image: CorrectedImage | None = None
    """About a megabyte: drop it before keeping many results."""
    beam: BeamSignal | None = None
    sensitivity: float | None = None
    """Near signal per unit of exposure, over extinction and transmission. A dirty window lowers it."""
