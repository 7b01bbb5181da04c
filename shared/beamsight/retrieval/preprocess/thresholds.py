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
OVERLAP_TABLE_ERROR = 0.25
"""The standard uncertainty of an overlap table's correction, as temperature and alignment move it.
Unit: fraction of ln(1/overlap). Origin: judgement."""
TRUSTED_OVERLAP_ERROR = 0.05
"""With a table, the path starts where that moves the extinction by no more than this.
Unit: fraction of the extinction. Origin: judgement."""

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

# First gates that hold only noise
NEAR_NOISE_REACH_M = 300.0
"""An overlap correction amplifies noise out to here.
Unit: m. Origin: tuned (twice the reach seen in KNMI's public CHM15k file)."""
NEAR_NOISE_SIGMAS = 5.0
"""A negative gate or a dip must be this far past the stated noise.
Unit: standard deviations. Origin: statistics (the stated noise passes it once in three million gates)."""
MAX_NEGATIVE_FRACTION = 0.2
"""Gates with more negative signal than this are noise, and no receiver's undershoot.
Unit: fraction of the positive signal. Origin: judgement."""
DIP_FRACTION = 0.5
"""A gate this far under its neighbours on both sides is a dip. Unit: fraction of them. Origin: judgement."""
MAX_DIP_FRACTION_OF_PEAK = 0.05
"""Gates with a deeper dip are noise too, if the air behind them shows.
Unit: fraction of their peak. Origin: judgement."""
MAX_NOISE_CONTRAST = 100.0
"""The air behind shows if the peak is under this many times its signal.
Unit: ratio. Origin: physics (fog scatters back some hundred times as much as clear air, and dims it too)."""
SETTLED_FRACTION_OF_PEAK = 0.6
"""The noise has ended where no gate of four is lower than this.
Unit: fraction of the highest of them. Origin: judgement."""
MIN_FOG_BACKSCATTER = 1.6e-4
"""A calibrated return this strong is never left out as noise.
Unit: 1/(m sr). Origin: physics (MOR 1 km at a lidar ratio of 19 sr)."""
