"""The limits that decide a status, a flag or an uncertainty for every lidar and method.

Each ends its docstring with its unit and origin, and has a guard in tests/shared/thresholds.
"""

# Where there is signal
MIN_SNR = 4.0
"""A range bin has signal if it and its neighbours stand this far above their noise.
Unit: standard deviations. Origin: judgement."""
MIN_SURE_SNR = 12.0
"""A path needs a return that noise can't fake, and only such a return carries it on past a gap.
Unit: standard deviations. Origin: judgement."""
DYNAMIC_RANGE = 1e-3
"""Below this, stray light, afterpulses and multiple scattering outweigh the return.
Unit: fraction of the peak. Origin: judgement."""
MIN_PATCH_CONTRAST = 5.0
"""Behind a layer that is this much brighter than the air before it, that air's own level sets the dynamic
range.
Unit: ratio. Origin: judgement."""
AFTERPULSE_FRACTION = 5e-3
"""A pulsed receiver's tail after a strong return can level off as high as this, and looks like thin air.
Unit: fraction of the peak. Origin: judgement."""

# The usable path
MIN_BINS = 4
"""Fewer can't show both a signal's level and whether its decay is steady.
Unit: range bins. Origin: judgement."""
PREFERRED_BLUR_FRACTION = 1 / 6
"""Signal past the reported path is used while its blur is under this.
Unit: fraction of range. Origin: judgement."""
MAX_BLUR_FRACTION = 1 / 3.5
"""More blur than this ends the reported path: `blurred`. Unit: fraction of range. Origin: judgement."""
MIN_LAYER_RISE = 1.5
"""A blurred signal that rises by this factor holds a layer, whose edges are made sharp.
Unit: ratio. Origin: judgement."""
FAR_RISE = 1.25
"""Signal that rises by this factor past the reported path is another air mass, and is left out.
Unit: ratio. Origin: judgement."""
MIN_BELOW_RANGE_DEPTH = 1.0
"""A signal that ends within a few bins is `below_range` only if its fall shows this much.
Unit: optical depth. Origin: judgement."""

# Hard targets
MAX_TARGET_ELEVATION_DEG = 30.0
"""Nothing solid stands above this elevation, but a cloud's base can be as sharp as a wall.
Unit: degrees. Origin: judgement."""
MIN_ECHO_SNR = 8.0
"""An echo stands this far above the air before it. Unit: standard deviations. Origin: judgement."""
MIN_ECHO_CONTRAST = 1.5
"""An echo is this many times as strong as the air before it. Unit: ratio. Origin: judgement."""
MAX_LEAD_IN_FRACTION = 0.05
"""An echo is sudden if the bin before its foot holds less than this, besides the air's signal.
Unit: fraction of the echo. Origin: judgement."""
MAX_BEHIND_FRACTION = 0.01
"""A solid target leaves less than this behind it. Unit: fraction of the echo. Origin: judgement."""
PARTIAL_TARGET_CONTRAST = 20.0
"""A wire or a branch lets light past. No plume this thin is this much denser than the air on both sides.
Unit: ratio. Origin: judgement."""
SAME_AIR_RATIO = 1.2
"""The air beside an echo is at most this much brighter than before it. Unit: ratio. Origin: judgement."""
MAX_WALL_WIDTH_BLURS = 1.08
"""A wall's echo is as wide as the blur, to within a few percent. A wider one may be fog: `ambiguous`.
Unit: blur widths. Origin: judgement."""
MIN_BANK_WIDTH_BLURS = 1.18
"""The edge of a dense fog bank is as sudden and as opaque as a wall, but wider than this.
Unit: blur widths. Origin: judgement."""
MIN_BANK_CONTRAST = 3.0
"""A fainter echo's width is too uncertain to rule a wall out. Unit: ratio. Origin: judgement."""

# The reported path and its flags
OPAQUE_DEPTH = 3.0
"""The reported path ends here. Unit: optical depth. Origin: physics (MOR's 5% transmission)."""
SUFFICIENT_DEPTH = 1.5
"""A path that noise or blur ends past this has seen what limits the view, and stays `ok`.
Unit: optical depth. Origin: specification."""
MIN_OWN_DEPTH = 1.0
"""In the densest fog the blind zone holds nearly all of depth 3; the path still keeps this much of its own.
Unit: optical depth. Origin: judgement."""
MAX_NOISE_FRACTION = 0.025
"""Past the sufficient depth, the path ends where the noise grows to this: `low_signal`.
Unit: fraction of the light still to return. Origin: judgement."""
MIN_UNBLURRED_FRACTION = 0.5
"""A path that blur ends sooner is `suspect`. Unit: fraction of the configured range. Origin: judgement."""
MAX_EXTINCTION_PER_KM = 300.0
"""Denser fog is far inside multiple scattering: `below_range`.
Unit: 1/km. Origin: specification (MOR 10 m, the lower end of what visibility meters report)."""
MIN_ALLOWANCES = 3.0
"""Air with less extinction is too clear to measure: `beyond_range`.
Unit: trend allowances. Origin: judgement."""
MAX_UNCERTAIN_FRACTION = 0.25
"""A larger uncertainty is `ambiguous`: twice this is past what any visibility standard tolerates.
Unit: fraction of the value. Origin: judgement."""
UNRESOLVED_FALL = 10.0
"""A signal that falls this much from its first bin to the next hides a layer thinner than a bin: `ambiguous`.
Unit: ratio. Origin: judgement."""
INHOMOGENEOUS_FRACTION = 0.15
"""A path whose stretches differ from their median by more, on average, is `inhomogeneous`.
Unit: fraction of the value. Origin: judgement."""
UNSTEADY_FRACTION = 0.05
"""A larger bias from air that changes within the window is `unsteady`.
Unit: fraction of the value. Origin: judgement."""
MAX_UNSTEADY_FRACTION = 0.2
"""A larger one is past its second-order estimate, and `suspect`.
Unit: fraction of the value. Origin: judgement."""

# Uncertainty
STRUCTURE_FRACTION = 0.08
"""Backscatter per extinction differs between air masses; this much of the structure may be that instead.
Unit: fraction of the path's structure. Origin: judgement."""
FITTED_STRUCTURE_FRACTION = 0.04
"""Where a layer's lidar ratio is fitted, this much is left for a third air mass and for the blur of its
edges.
Unit: fraction of the path's structure. Origin: tuned (on simulated banks and plumes)."""
RESIDUAL_TILT = 0.004
"""What flat and background leave as a false tilt from one end of a path to the other.
Unit: change of ln S. Origin: judgement."""
GRADUAL_RISE_FRACTION = 0.35
"""Fog that thickens over optical depth 1 may thin again as slowly, which looks like even fog and errs by
this.
Unit: fraction of the value. Origin: tuned (on simulated fog patches)."""
UNRESOLVED_DEPTH = 0.3
"""A bank that has optical depth 1 within one blur may put this much more or less into the path.
Unit: optical depth. Origin: tuned (on simulated fog banks)."""
END_UNCERTAINTY_BLURS = 0.25
"""What sharpening leaves of the blur at the path's end. Unit: blur widths. Origin: judgement."""
