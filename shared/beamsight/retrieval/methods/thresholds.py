"""The limits that decide a status, a flag or an uncertainty in one inversion method.

Each ends its docstring with its unit and origin, and has a guard in tests/shared/thresholds.
"""

# The default method's uncertainty
TILT_PER_ROUGHNESS = 1.5
"""Air that is rough from segment to segment also varies over the whole path, where that can't be told from
extinction.
Unit: ratio. Origin: judgement."""
MIN_SEGMENTS_FOR_ROUGHNESS = 6
"""Fewer can't show roughness. Unit: segments. Origin: judgement."""
UNSEEN_TILT = 0.5
"""With fewer, the ends of the path are taken to differ by this much.
Unit: change of ln σ. Origin: judgement."""

# Slope and the paper's search
MAX_SLOPE_SCATTER = 0.1
"""A signal that strays further from a line, beyond its noise, is `inhomogeneous` and `suspect`.
Unit: standard deviation of ln S. Origin: judgement."""
MAX_PAPER_MISMATCH = 0.05
"""The search stops when the mean extinction is this close to the boundary value; else `ambiguous`.
Unit: fraction of the boundary value. Origin: paper (Sun et al. 2017)."""
MAX_COLLIS_KLETT_MISMATCH = 0.05
"""The iteration stops when the mean extinction is this close to the boundary value; else `ambiguous`.
Unit: fraction of the boundary value. Origin: paper (the Collis–Klett iteration's own stop)."""

# The least-squares boundary value
BOUNDARY_PRECISION = 0.02
"""The fitted stretch is lengthened until its slope is this precise.
Unit: fraction of the boundary value. Origin: paper (a third of the 6% of Yang et al. 2004)."""
HOMOGENEOUS_RIPPLE = 0.02
"""Real air is never flatter than this, so a homogeneous stretch needn't be.
Unit: fraction of the signal. Origin: judgement."""
MAX_HOMOGENEOUS_MISFIT = 2.0
"""One exponential fits a homogeneous stretch at least this well.
Unit: reduced chi-square. Origin: judgement."""
MAX_QUARTER_SIGMAS = 3.5
"""No quarter of it lies further from the fit. Unit: standard deviations. Origin: judgement."""
MAX_GATE_SIGMAS = 5.0
"""No single gate of it lies further from the fit. Unit: standard deviations. Origin: judgement."""

# Fernald's reference
MIN_CLEAN_HEIGHT_M = 2000.0
"""Lower down, a flat signal is more likely a well-mixed boundary layer than clean air.
Unit: m above the lidar. Origin: judgement."""
MIN_REFERENCE_GATES = 12
"""A shorter stretch is no candidate for the reference. Unit: gates. Origin: judgement."""
MIN_FOUND_REFERENCE_SNR = 10.0
"""Nor is a fainter one. Unit: standard deviations. Origin: judgement."""
MIN_GIVEN_REFERENCE_SNR = 3.0
"""A fainter reference, given by the user, is `no_clean_air`. Unit: standard deviations. Origin: judgement."""
UNCLEAN_SIGMAS = 4.0
"""A reference with a part this far from the molecules' signal is `no_clean_air`.
Unit: standard deviations. Origin: judgement."""
MOLECULAR_RIPPLE = 0.02
"""Allowed on top of that: real molecules depart from a standard atmosphere.
Unit: fraction of the signal. Origin: judgement."""
MIN_ALOFT_HEIGHT_M = 1000.0
"""A lower reference is taken to hold aerosol, found from its slope.
Unit: m above the lidar. Origin: judgement."""
