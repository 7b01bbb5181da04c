"""The limits that decide a status, a flag or an uncertainty for pulsed lidars only.

Each ends its docstring with its unit and origin, and has a guard in tests/shared/thresholds.
"""

# Hard targets under a pulse that is longer than a gate
MAX_ECHO_WIDTH_M = 16.0
"""A wall's echo is no wider than the longest pulse that such lidars use.
Unit: m. Origin: physics (the standard deviation in range of a 250 ns pulse)."""
MAX_ECHO_ASYMMETRY = 1.35
"""A wall's echo is the pulse's own shape. Fog's rises at its edge and fades slowly, as the light is lost.
Unit: fall time over rise time. Origin: judgement."""
MAX_BEHIND_ECHO_FRACTION = 0.02
"""Smoke lets more than this come back from behind it.
Unit: fraction of the air's signal before the echo. Origin: judgement."""

# The deep path: signal below the usual dynamic range
MIN_DEEP_SNR = 10.0
"""Far below its peak a signal must be this clear, gate by gate, to be taken for air.
Unit: standard deviations. Origin: judgement."""
MAX_DEEP_CHANGE = 0.3
"""A receiver's floor looks just like clear air behind fog, so a deep path may refine a value by this much,
but not overturn it.
Unit: fraction of the value. Origin: judgement."""
MAX_DEEP_SIGMAS = 2.5
"""Nor may it move the value further than this, unflagged. Unit: standard uncertainties. Origin: judgement."""
DEEP_AGREEMENT = 0.05
"""A receiver's floor under a deep path would move the reported path's mean by more than this.
Unit: fraction of the value. Origin: judgement."""

# Flags
MAX_DISAGREEMENT = 0.13
"""Two solutions further apart are `ambiguous`, or `unknown_background` if their backgrounds differ.
Unit: fraction of the value. Origin: paper (the imaging lidar's combined uncertainty, Sun et al. 2017)."""
AEROSOL_SCALE_HEIGHT_KM = 1.5
"""Backscatter usually falls by e over this height, which a single beam can't tell from extinction.
Unit: km. Origin: judgement."""
MIN_LAYERING_ALLOWANCES = 3.0
"""An extinction under this many times that false one is `layering`. Unit: ratio. Origin: judgement."""
ONE_LAYER_M = 300.0
"""A path that climbs further may leave the layer that it started in: `layering`.
Unit: m. Origin: judgement."""
MIN_LIDAR_RATIO_SR = 4.0
"""A lower ratio is `backscatter_mismatch`. Fog has 19 sr, less multiple scattering and a calibration's error.
Unit: sr. Origin: judgement."""
MAX_LIDAR_RATIO_SR = 120.0
"""So is a higher one. Aerosol has up to 100 sr. Unit: sr. Origin: judgement."""
FOG_LIDAR_RATIO_SR = 19.0
"""Turns a calibrated backscatter into the extinction that bounds MOR.
Unit: sr. Origin: physics (scattering by water droplets)."""
MAX_OVERLAP_ERROR = 0.08
"""A value that an overlap table's uncertainty moves by more has `incomplete_overlap`.
Unit: fraction of the value. Origin: judgement."""
FOG_MADE_PEAK_DEPTH = 0.7
"""Behind this much fog the signal peaks because the light is lost, whether the overlap is complete or not:
`incomplete_overlap`.
Unit: optical depth. Origin: judgement."""
USUAL_OVERLAP_M = 150.0
"""Few lidars see all of their beam before this range. Unit: m. Origin: judgement."""
THIN_START_FRACTION = 0.9
"""A path that short is `incomplete_overlap` if its first quarter is thinner than this, which noise and
patches seldom make it.
Unit: fraction of the value. Origin: judgement."""
NEGATIVE_AEROSOL_SIGMAS = 2.0
"""Aerosol this far below zero is `negative_aerosol`. Unit: standard uncertainties. Origin: judgement."""
MOLECULAR_ERROR = 0.1
"""Allowed on top of that: what a standard atmosphere in place of a sounding may leave in clean air.
Unit: fraction of the value. Origin: judgement."""
MIN_PATH_GATES = 5
"""A ceilometer's pulse is longer than its gates, and smears a fog that puts it out in fewer: `few_gates`.
Unit: gates. Origin: judgement."""

# A receiver's tail
MAX_TAIL_FRACTION = 0.02
"""A receiver's tail is lower than this. Unit: fraction of the peak. Origin: judgement."""
MIN_TAIL_FIT_GATES = 10
"""Fewer are not searched for a tail. Unit: gates. Origin: judgement."""
FOG_RIPPLE = 0.05
"""Even fog departs from one exponential by this much. Unit: fraction of the signal. Origin: judgement."""
MAX_TAIL_MISFIT = 2.0
"""Even fog on a tail must fit the signal this well. Unit: reduced chi-square. Origin: judgement."""
MAX_TAIL_BIAS_RATIO = 1.08
"""A tail that takes less off leaves the value well within the method's 13%; more is `receiver_tail`.
Unit: true over retrieved extinction. Origin: judgement."""

# Fernald's method
LIDAR_RATIO_UNCERTAINTY = 0.2
"""What is left when the kind of aerosol is known. Unit: fraction of the lidar ratio. Origin: judgement."""
MAX_FORWARD_DEPTH = 1.0
"""The solution runs this far past the reference.
Unit: optical depth. Origin: physics (an error of scale grows by e² with each unit)."""
REFERENCE_REACH = 1.5
"""A reference is sought no further: signal out there is the receiver's, not the air's.
Unit: multiple of the path's last range. Origin: judgement."""

# The evidence for `below_range`
MIN_FOG_PER_KM = 3.0
"""A return that shows less extinction is not fog. Unit: 1/km. Origin: physics (fog is MOR under 1 km)."""
MIN_FOG_CONTRAST = 100.0
"""The densest fog's return is this many times the signal and the noise behind it.
Unit: ratio. Origin: physics (fog scatters back some hundred times as much as clear air, and dims it too)."""
