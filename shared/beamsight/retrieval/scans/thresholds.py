"""The limits that decide whether, and how surely, the two-angle method solves a scan.

Each ends its docstring with its unit and origin, and has a guard in tests/shared/thresholds.
"""

# Pairs of beams
MIN_AIR_MASS_RATIO = 1.2
"""Beams whose paths through a layer differ by less are paired only if the scan has none further apart.
Unit: ratio. Origin: judgement."""
MIN_PAIRED_ELEVATION_DEG = 3.0
"""A lower beam is solved with the scan's constant, but not paired. Unit: degrees. Origin: judgement."""
MIN_LAYERS = 8
"""A pair with fewer common layers has no fit. Unit: layers. Origin: judgement."""
MIN_LAYER_SNR = 5.0
"""The layers end where either beam is fainter. Unit: standard deviations. Origin: judgement."""
JUMP_SIGMAS = 4.0
"""A layer where the beams' ratio jumps by more, as at a cloud in one, is left out.
Unit: standard deviations. Origin: judgement."""
MIN_SCATTER = 0.002
"""No two beams agree better than this, whatever their noise.
Unit: standard deviation of η. Origin: judgement."""
HORIZONTAL_TREND = 0.01
"""A smooth difference between the beams' air is absorbed by the constants, so it is allowed for.
Unit: change of η. Origin: judgement."""
ALTERNATIVE_FIT_SIGMAS = 4.0
"""Other constants or backgrounds that fit within this count as possible.
Unit: standard deviations. Origin: judgement."""

# Each beam's solution
MAX_UNCERTAIN_START = 0.1
"""A beam whose nearest extinction is less sure than this has no determined constant.
Unit: fraction of the extinction. Origin: judgement."""
MAX_UNCERTAIN_EXTINCTION = 0.25
"""A beam ends where the constant's error has grown to this.
Unit: fraction of the extinction. Origin: paper (half of the accuracy of Sun et al. 2014)."""
BLIND_ZONE_ERROR = 0.1
"""How unlike the first gates the air before them may be.
Unit: fraction of the blind zone's optical depth. Origin: judgement."""
