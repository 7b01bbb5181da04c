"""What passes between the imaging stages. Images are turned far end up (see `frame.far_end_up`)."""

import math
from dataclasses import dataclass

from beamsight.arrays import Floats, Image, Mask


@dataclass(frozen=True, eq=False)
class CorrectedImage:
    """A window's strip after dark, flat and laser-off subtraction, in counts of one frame."""

    counts: Image
    bad: Mask
    saturated: Mask
    first_column: int
    frame_columns: int
    frames: float
    exposure_scale: float
    """The `Exposure.scale` that the counts refer to."""
    dark_matches: bool
    unsteadiness: float = 0.0
    """Relative standard deviation of the near beam's brightness within the window."""
    glint_counts: float = 0.0
    """The standard deviation that falling drops give a near row's sum, from frame to frame."""
    clipped: Mask | None = None
    """Pixels that touched full scale in any frame."""
    laser_off_counts: Image | None = None
    """What the laser-off frames held above their dark, where there were any."""
    ceiling_counts: float = math.inf
    """The raw level at which the frames were seen to clip."""


@dataclass(frozen=True, eq=False)
class BeamLine:
    """The beam's place in every row, in columns of the whole frame."""

    centre_px: Floats
    sigma_px: Floats
    """Gaussian standard deviation across the beam; the far end's shows the focus."""


@dataclass(frozen=True, eq=False)
class BeamSignal:
    """The sum across the beam in every row, above the background."""

    line: BeamLine
    counts: Floats
    noise: Floats
    saturated: Mask
    at_edge: Mask
    """Rows in which the frame's edge cuts off some of the beam."""
