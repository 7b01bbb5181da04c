"""Beamsight's library: from frames or lidar profiles to visibility. docs/python.md has examples.

The names here are the public API. Each is imported when it is first used, so that commands start quickly.
"""

from beamsight.lazy import exports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from beamsight.errors import BeamsightError, InputError
    from beamsight.formats.calibration.loading import load_calibration
    from beamsight.formats.frames.reading import read_frames
    from beamsight.formats.results.writing import write_results
    from beamsight.formats.unit.reader import load_unit
    from beamsight.inversion.records import InversionSettings
    from beamsight.inversion.retrieval import retrieve
    from beamsight.measurement import Measurement
    from beamsight.pipeline import Pipeline
    from beamsight.profiles import ExtinctionProfile, SignalProfile
    from beamsight.pulsed.averaging import average
    from beamsight.pulsed.cross_section import cross_section
    from beamsight.pulsed.elevation_scan import invert_elevation_scan
    from beamsight.pulsed.fernald import fernald
    from beamsight.pulsed.inversion import invert_profile
    from beamsight.pulsed.molecules import Sounding, molecules_along
    from beamsight.pulsed.overlap import Overlap
    from beamsight.pulsed.preparation import Preparation, prepare
    from beamsight.pulsed.records import RawProfile
    from beamsight.pulsed.settings import PulsedSettings
    from beamsight.quality import Status
    from beamsight.result import Result
    from beamsight.version import __version__
    from beamsight.visibility.models import extinction_per_km, mor_m, visibility_m
    from beamsight.windows import measure_windows

__all__ = [
    "BeamsightError",
    "ExtinctionProfile",
    "InputError",
    "InversionSettings",
    "Measurement",
    "Overlap",
    "Pipeline",
    "Preparation",
    "PulsedSettings",
    "RawProfile",
    "Result",
    "SignalProfile",
    "Sounding",
    "Status",
    "__version__",
    "average",
    "cross_section",
    "extinction_per_km",
    "fernald",
    "invert_elevation_scan",
    "invert_profile",
    "load_calibration",
    "load_unit",
    "measure_windows",
    "molecules_along",
    "mor_m",
    "prepare",
    "read_frames",
    "retrieve",
    "visibility_m",
    "write_results",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = exports(
        __name__,
        {
            "errors": "BeamsightError InputError",
            "formats.calibration.loading": "load_calibration",
            "formats.frames.reading": "read_frames",
            "formats.results.writing": "write_results",
            "formats.unit.reader": "load_unit",
            "inversion.records": "InversionSettings",
            "inversion.retrieval": "retrieve",
            "measurement": "Measurement",
            "pipeline": "Pipeline",
            "profiles": "ExtinctionProfile SignalProfile",
            "pulsed.averaging": "average",
            "pulsed.cross_section": "cross_section",
            "pulsed.elevation_scan": "invert_elevation_scan",
            "pulsed.fernald": "fernald",
            "pulsed.inversion": "invert_profile",
            "pulsed.molecules": "Sounding molecules_along",
            "pulsed.overlap": "Overlap",
            "pulsed.preparation": "Preparation prepare",
            "pulsed.records": "RawProfile",
            "pulsed.settings": "PulsedSettings",
            "quality": "Status",
            "result": "Result",
            "version": "__version__",
            "visibility.models": "extinction_per_km mor_m visibility_m",
            "windows": "measure_windows",
        },
    )
