"""The pointing shift carried from window to window: a Kalman filter on a slow random walk."""

import math
from datetime import datetime

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, PositiveFloat

from beamsight.imaging import thresholds
from beamsight.imaging.pointing_fit import PointingFit


class Pointing(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    shift_px: float | None = None
    """Of the vanishing point since calibration, positive toward the near end. None before the first fit."""
    variance_px2: PositiveFloat = Field(default_factory=lambda: thresholds.UNKNOWN_SHIFT_PX**2)
    time: AwareDatetime | None = None
    dissent_px: tuple[float, ...] = ()
    """The latest run of fits that agree with each other but not with the estimate."""
    lag_px: float = 0.0
    """A running mean of the fits' differences from the estimate; not zero while the mount moves."""

    @property
    def uncertainty_px(self) -> float:
        disagreement_px = self.dissent_px[-1] - (self.shift_px or 0.0) if self.dissent_px else 0.0
        return math.sqrt(self.variance_px2 + disagreement_px**2 / 2)

    @property
    def expected_px(self) -> float:
        """Where the next fit should find it."""
        return (self.shift_px or 0.0) + self.lag_px

    @property
    def correction_px(self) -> float:
        """The shift times the chance that the mount has moved at all, at even odds before the fits.

        A steady mount is then not given the fit's own noise.
        """
        shift_px, sigma_px = self.shift_px or 0.0, math.sqrt(self.variance_px2)
        odds_against = thresholds.UNKNOWN_SHIFT_PX / sigma_px * math.exp(-0.5 * (shift_px / sigma_px) ** 2)
        return shift_px / (1 + odds_against)

    def updated(self, fit: PointingFit | None, time: datetime) -> "Pointing":
        elapsed_s = abs((time - (self.time or time)).total_seconds())
        variance = min(
            self.variance_px2 + thresholds.WANDER_PX2_PER_S * elapsed_s, thresholds.UNKNOWN_SHIFT_PX**2
        )
        if fit is None:
            return self.model_copy(update={"variance_px2": variance, "time": time})
        fit_variance = fit.uncertainty_px**2
        shift_px = self.shift_px or 0.0
        surprise_px = fit.shift_px - shift_px
        # With no earlier estimate, there is nothing to set against a convincing fit.
        if fit.convincing and variance >= thresholds.UNKNOWN_SHIFT_PX**2:
            variance = max(variance, surprise_px**2)
        if surprise_px**2 > thresholds.POINTING_OUTLIER_SIGMAS**2 * (variance + fit_variance):
            alike = (
                px
                for px in self.dissent_px
                if (px - fit.shift_px) ** 2 < 2 * thresholds.POINTING_OUTLIER_SIGMAS**2 * fit_variance
            )
            dissent_px = (*alike, fit.shift_px)
            if len(dissent_px) >= thresholds.FITS_TO_CONFIRM_JUMP:
                return Pointing(shift_px=fit.shift_px, variance_px2=fit_variance, time=time)
            return Pointing(shift_px=self.shift_px, variance_px2=variance, time=time, dissent_px=dissent_px)
        lag_px = (self.lag_px + surprise_px) / 2
        variance += max(lag_px**2 - fit_variance / 3, 0.0)  # a third is what the fits' own noise leaves in it
        gain = variance / (variance + fit_variance)
        floor = min(variance, thresholds.MIN_FRACTION_OF_FIT**2 * fit_variance)
        return Pointing(
            shift_px=shift_px + gain * surprise_px,
            variance_px2=max((1 - gain) * variance, floor),
            time=time,
            lag_px=lag_px,
        )

    @property
    def has_drifted(self) -> bool:
        """Whether the shift is large enough to flag, and more than the estimate's own error."""
        return abs(self.shift_px or 0.0) > max(
            thresholds.FLAGGED_SHIFT_PX, thresholds.FLAGGED_SHIFT_SIGMAS * math.sqrt(self.variance_px2)
        )
