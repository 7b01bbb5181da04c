"""The limits that decide a status, a flag or an uncertainty in preparing a pulsed lidar's record.

Each ends its docstring with its unit and origin, and has a guard in tests/shared/thresholds.
"""

# The first usable gate
MAX_DEAD_FRACTION = 0.3
"""With the counter dead for longer, its model matters more than the counts: the gate is saturated.
Unit: fraction of the time. Origin: judgement."""
MAX_UNCORRECTED_MHZ = 10.0
"""Without a dead time, a higher count rate is saturated.
Unit: MHz. Origin: physics (a usual dead time of 4 ns loses 4% of the counts here)."""
MIN_FULL_OVERLAP_SNR = 10.0
"""With less signal at the stated full overlap, the path starts nearer: `incomplete_overlap`.
Unit: standard deviations. Origin: judgement."""
MIN_OVERLAP = 0.2
"""Below this, a small change of alignment is a large error in the corrected signal.
Unit: fraction of the beam. Origin: judgement."""

# The background and its uncertainty
SIGNIFICANT_SIGMAS = 3.0
"""A slope or a pattern in the far end is real from here on. Unit: standard deviations. Origin: judgement."""
LONG_FRACTION = 0.4
"""A fit over at least this much settles the background. Unit: fraction of the profile. Origin: judgement."""
FIT_GAIN = 2.0
"""A fitted level is this much noisier than the tail's plain mean. Unit: ratio. Origin: judgement."""
UNMODELLED_FRACTION = 0.5
"""Added to that uncertainty, for a model that only seemed to fit.
Unit: fraction of the signal left in the tail. Origin: judgement."""
UNDERSHOOT_FRACTION = 0.2
"""An analog receiver may dip below its level after a strong echo, but not by more than this.
Unit: fraction of the level. Origin: judgement."""
UNSEEN_FRACTION = 0.25
"""A background that uneven air would hide from every fit. It widens the value's uncertainty.
Unit: fraction of the far end's signal. Origin: judgement."""
AGREEING_FRACTION = 0.1
"""Two short fits whose levels are this close have found the background.
Unit: fraction of the level. Origin: judgement."""
