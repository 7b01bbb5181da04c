"""The CF attributes of every netCDF variable."""

from beamsight.quality import Status

STATUSES = tuple(Status)


def _described(long_name: str, units: str | None = None, **more: str) -> dict[str, str]:
    return {"long_name": long_name, **({"units": units} if units else {}), **more}


TIME = _described(
    "end of the averaging window",
    "milliseconds since 1970-01-01 00:00:00",
    standard_name="time",
    calendar="standard",
    units_metadata="leap_seconds: none",
)
STATUS = _described("status", standard_name="status_flag", flag_meanings=" ".join(STATUSES))
TEXTS = {
    "unit": _described("instrument identifier"),
    "flags": _described("conditions found, separated by spaces"),
    "visibility_class": _described("fog, mist or clear"),
    "method": _described("inversion method"),
    "calibration_id": _described("calibration identifier"),
}
COUNTS = {
    "sequence": _described("the instrument's count of its measurements", "1"),
    "frames": _described("frames in the window with the laser on", "1"),
    "mor_reported_m": _described("meteorological optical range, rounded down to reporting steps", "m"),
}
NUMBERS = {
    "mor_m": _described(
        "meteorological optical range at 550 nm, 5% threshold",
        "m",
        standard_name="visibility_in_air",
        ancillary_variables="mor_uncertainty_m status",
    ),
    "mor_uncertainty_m": _described(
        "standard uncertainty of the meteorological optical range",
        "m",
        standard_name="visibility_in_air standard_error",
    ),
    "visibility_m": _described("visibility at 550 nm, 2% threshold", "m"),
    "extinction_per_km": _described(
        "total extinction at the laser wavelength, averaged along the path",
        "km-1",
        ancillary_variables="extinction_uncertainty_per_km status",
    ),
    "extinction_uncertainty_per_km": _described("standard uncertainty of the extinction", "km-1"),
    "range_min_m": _described("start of the path", "m"),
    "range_max_m": _described("end of the path", "m"),
    "mor_worst_m": _described("meteorological optical range of the densest 100 m", "m"),
    "optical_range_m": _described("distance at which optical depth reaches 3", "m"),
    "mor_upper_bound_m": _described("upper bound on meteorological optical range in too dense a fog", "m"),
    "mor_10min_m": _described("meteorological optical range of the last ten minutes", "m"),
    "hard_target_range_m": _described("range of a hard target", "m"),
    "pointing_shift_px": _described("shift of the vanishing point, in pixels", "1"),
    "rejected_share": _described("share of frames in which a transient was replaced", "1"),
    "wavelength_nm": _described("laser wavelength", "nm", standard_name="radiation_wavelength"),
}
# For each dimension: a variable's name, the profile's attribute, and its description. The range comes first.
PROFILES = {
    "bin": (
        ("range_m", "range_m", _described("range of the extinction profile", "m")),
        ("extinction_profile_per_km", "extinction_per_km", _described("total extinction", "km-1")),
        (
            "aerosol_extinction_profile_per_km",
            "aerosol_extinction_per_km",
            _described("aerosol extinction", "km-1"),
        ),
    ),
    "signal_bin": (
        ("signal_range_m", "range_m", _described("range of the signal", "m")),
        ("signal", "signal", _described("range-corrected signal, on the instrument's own scale", "1")),
        ("signal_noise", "noise", _described("standard deviation of the signal", "1")),
    ),
}
