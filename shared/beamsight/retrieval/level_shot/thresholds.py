"""The limits that decide whether a level shot gives an overlap function, and with what warning.

Each ends its docstring with its unit and origin, and has a guard in tests/shared/thresholds.
"""

LEVEL_DEG = 1.0
"""A steeper beam gets a warning. Unit: degrees. Origin: judgement (it climbs 35 m in 2 km)."""
MAX_TILT_DEG = 5.0
"""A steeper beam is refused. Unit: degrees. Origin: judgement (it leaves the surface layer within 1.2 km)."""
MIN_STRETCH_SNR = 10.0
"""The fit ends where a stretch has less signal. Unit: standard deviations. Origin: judgement."""
MIN_FIT_SPAN = 2.5
"""The straight part must end at this many times its first range, or it may be the overlap's own bend.
Unit: ratio. Origin: judgement."""
EVEN_FRACTION = 0.01
"""Air is even if ln S keeps this close to its line, beyond noise. Unit: fraction. Origin: judgement."""
WARNING_FRACTION = 0.03
"""A patch, a change between records, or an error of the line that is larger gets a warning.
Unit: fraction of the overlap. Origin: judgement."""
MAX_ERROR_FRACTION = 0.1
"""One that is larger is refused. Unit: fraction of the overlap. Origin: judgement."""
MAX_SLOW_RISE = 3.0
"""An overlap that takes longer from half to 95% may be air that thickens with range: a warning.
Unit: ratio of ranges. Origin: physics (it is 2.0 in a CHM15k's table)."""
