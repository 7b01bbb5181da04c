"""Beamsight's library: from frames or lidar profiles to visibility. docs/researchers/python.md has examples.

The names here are the public API. Each is imported when it is first used, so that commands start quickly.
"""

from beamsight.lazy import exports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from beamsight.errors import BeamsightError, InputError
    from beamsight.formats.calibration.loading import load_calibration
    from beamsight.formats.results.writing import write_results
    from beamsight.formats.unit.reader import load_unit
    from beamsight.measurement import Measurement
    from beamsight.notebook.dataset import to_dataset
    from beamsight.notebook.frames import process_frames, read_frames
    from beamsight.notebook.lines import process_lines
    from beamsight.notebook.simulator import simulate
    from beamsight.pipeline import Pipeline
    from beamsight.profiles import ExtinctionProfile, SignalProfile
    from beamsight.quality import Status
    from beamsight.result import Result
    from beamsight.retrieval.methods.fernald import fernald
    from beamsight.retrieval.particles.molecules import Sounding, molecules_along
    from beamsight.retrieval.preprocess.averaging import average
    from beamsight.retrieval.preprocess.overlap import Overlap
    from beamsight.retrieval.preprocess.preparation import Preparation, prepare
    from beamsight.retrieval.preprocess.raw import RawProfile
    from beamsight.retrieval.pulsed.invert import invert_profile
    from beamsight.retrieval.retrieve import retrieve
    from beamsight.retrieval.scans.cross_section import cross_section
    from beamsight.retrieval.scans.elevation_scan import invert_elevation_scan
    from beamsight.retrieval.settings import InversionSettings, PulsedSettings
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
    "process_frames",
    "process_lines",
    "read_frames",
    "retrieve",
    "simulate",
    "to_dataset",
    "visibility_m",
    "write_results",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = exports(
        __name__,
        {
            "errors": "BeamsightError InputError",
            "formats.calibration.loading": "load_calibration",
            "formats.results.writing": "write_results",
            "formats.unit.reader": "load_unit",
            "retrieval.retrieve": "retrieve",
            "measurement": "Measurement",
            "notebook.dataset": "to_dataset",
            "notebook.frames": "process_frames read_frames",
            "notebook.lines": "process_lines",
            "notebook.simulator": "simulate",
            "pipeline": "Pipeline",
            "profiles": "ExtinctionProfile SignalProfile",
            "retrieval.preprocess.averaging": "average",
            "retrieval.scans.cross_section": "cross_section",
            "retrieval.scans.elevation_scan": "invert_elevation_scan",
            "retrieval.methods.fernald": "fernald",
            "retrieval.pulsed.invert": "invert_profile",
            "retrieval.particles.molecules": "Sounding molecules_along",
            "retrieval.preprocess.overlap": "Overlap",
            "retrieval.preprocess.preparation": "Preparation prepare",
            "retrieval.preprocess.raw": "RawProfile",
            "retrieval.settings": "InversionSettings PulsedSettings",
            "quality": "Status",
            "result": "Result",
            "version": "__version__",
            "visibility.models": "extinction_per_km mor_m visibility_m",
            "windows": "measure_windows",
        },
    )
