"""All that the pipeline learns from one window, or from one profile of another lidar."""

from dataclasses import dataclass

from beamsight.arguments import checked
from beamsight.imaging.records import BeamSignal, CorrectedImage
from beamsight.measurement import Measurement
from beamsight.profiles import ExtinctionProfile, SignalProfile


@checked
@dataclass(frozen=True, eq=False)
class Result:
    measurement: Measurement
    """The reported values, status and flags."""
    signal: SignalProfile | None = None
    """The signal over range; None if there was no beam."""
    extinction: ExtinctionProfile | None = None
    """The retrieved profile; None if the measurement has no value."""
    image: CorrectedImage | None = None
    """The corrected strip, in counts. About a megabyte: drop it before keeping many results."""
    beam: BeamSignal | None = None
    """The sum across the beam in each row, in counts."""
    sensitivity: float | None = None
    """Near counts per ms at 0 dB, over extinction per km and transmission. A dirty window lowers it."""
