"""The CF attributes of every netCDF variable."""

from beamsight.measurement import RESULT_FIELDS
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
# What CF says beyond a field's meaning and units.
_CF_ATTRIBUTES = {
    "flags": {"long_name": "conditions found, separated by spaces"},
    "mor_m": {"standard_name": "visibility_in_air", "ancillary_variables": "mor_uncertainty_m status"},
    "mor_uncertainty_m": {"standard_name": "visibility_in_air standard_error"},
    "extinction_per_km": {"ancillary_variables": "extinction_uncertainty_per_km status"},
    "wavelength_nm": {"standard_name": "radiation_wavelength"},
}


def _variables(kind: type) -> dict[str, dict[str, str]]:
    return {
        name: _described(field.meaning, field.units) | _CF_ATTRIBUTES.get(name, {})
        for name, field in RESULT_FIELDS.items()
        # The first two have forms of their own, above. The version is a global attribute.
        if field.kind is kind and name not in ("time", "status", "format_version")
    }


NUMBERS, COUNTS, TEXTS = _variables(float), _variables(int), _variables(str)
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
