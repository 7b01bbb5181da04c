"""The job of `beamsight scan`: a scan's profiles into its files and a report."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from beamsight.errors import InputError
from beamsight.quality import Status
from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed.invert import invert_profiles
from beamsight.retrieval.scans.cross_section import cross_section
from beamsight.retrieval.scans.elevation_scan import invert_elevation_scan
from beamsight.retrieval.scans.scans import beams_in_plane, gather, is_elevation_scan
from beamsight.retrieval.settings import PulsedSettings
from beamsight_host.lidars import scan_files
from beamsight_host.lidars.inverting import advise, describe
from beamsight_host.lidars.reading import list_files, read_profiles
from beamsight_host.lidars.source import Notes, Selection
from beamsight_host.plots.scan import cross_section_figure, direction_figure
from beamsight_host.plots.style import check_plot_path, save_figure
from beamsight_host.summary import Summary

SUFFIXES = (".nc", ".csv")


@dataclass(frozen=True)
class ScanJob:
    settings: PulsedSettings
    preparation: Preparation
    max_extinction_per_km: float
    output: Path | None = None
    plot: Path | None = None

    def __post_init__(self) -> None:
        if self.output and self.output.suffix.lower() not in SUFFIXES:
            raise InputError(f"{self.output}: expected a name ending in {' or '.join(SUFFIXES)}")
        if self.plot:
            check_plot_path(self.plot)
        if not self.max_extinction_per_km > 0:
            raise InputError(
                f"the largest extinction must be positive, got {self.max_extinction_per_km:g} /km"
            )


@dataclass(frozen=True)
class ScanReport:
    text: str
    facts: dict[str, object]


def read_scan(
    paths: Sequence[Path], selection: Selection, elevations_deg: Sequence[float], notes: Notes
) -> list[RawProfile]:
    """`elevations_deg` may be empty, one for all files, or one for each."""
    if len(elevations_deg) < 2:
        return gather(
            read_profiles(paths, replace(selection, elevation_deg=next(iter(elevations_deg), None)), notes)
        )
    files = list_files(paths)
    if len(files) != len(elevations_deg):
        raise InputError(f"--elevation-deg gives {len(elevations_deg)} angles for {len(files)} file(s)")
    return gather(
        raw
        for file, elevation_deg in zip(files, elevations_deg, strict=True)
        for raw in read_profiles(file, replace(selection, elevation_deg=elevation_deg), notes)
    )


def run_scan(profiles: Sequence[RawProfile], job: ScanJob, notes: Notes) -> ScanReport:
    return _elevation(profiles, job, notes) if is_elevation_scan(profiles) else _azimuth(profiles, job, notes)


def _elevation(profiles: Sequence[RawProfile], job: ScanJob, notes: Notes) -> ScanReport:
    ratio_sr = job.settings.lidar_ratio_sr
    if job.settings.method != PulsedSettings.method:
        notes.notice("--method is for azimuth scans; an elevation scan takes the two-angle method")
    scan = invert_elevation_scan(
        beams_in_plane(profiles), ratio_sr, job.preparation, job.max_extinction_per_km
    )
    section = cross_section(scan, job.settings.max_range_m)
    if job.output and job.output.suffix.lower() == ".csv":
        scan_files.write_beams(job.output, scan)
    elif job.output:
        used = {"lidar_ratio_sr": ratio_sr, "max_extinction_per_km": job.max_extinction_per_km}
        scan_files.write_cross_section(job.output, scan, section, used | describe(job.preparation))
    if job.plot:
        save_figure(cross_section_figure(scan, section), job.plot)
    elevations_deg = [beam.signal.elevation_deg for beam in scan.beams]
    solved = sum(beam.extinction is not None for beam in scan.beams)
    text = f"Elevation scan: {len(scan.beams)} beams, {elevations_deg[0]:g} to {elevations_deg[-1]:g} deg\n"
    if scan.constant is None:
        text += f"The constants are not determined, so there is no extinction: {scan.reason}"
    else:
        text += f"Lidar constant: {scan.constant:.4g}, within {scan.uncertainty:.1%}, "
        text += f"from {len(scan.pairs)} pair{'s' * (len(scan.pairs) > 1)}; {solved} beams solved"
    facts = {
        "kind": "elevation",
        "elevations_deg": elevations_deg,
        "beams_solved": solved,
        "constants_determined": scan.constant is not None,
        "reason": scan.reason or None,
        "lidar_constant": scan.constant,
        "lidar_constant_relative_uncertainty": scan.uncertainty,
    }
    return ScanReport(text, facts | {"format_version": scan_files.SCAN_FORMAT_VERSION})


def _azimuth(profiles: Sequence[RawProfile], job: ScanJob, notes: Notes) -> ScanReport:
    results, summary = list(invert_profiles(profiles, job.settings, job.preparation)), Summary()
    for result in results:
        summary.add(result.measurement)
        advise(result, job.settings, notes)
    if job.output:
        scan_files.write_directions(job.output, results, asdict(job.settings) | describe(job.preparation))
    if job.plot:
        save_figure(direction_figure(results), job.plot)
    lines = [f"Azimuth scan at {profiles[0].elevation_deg:g} degrees of elevation", summary.report()]
    pointed = [
        (result.measurement, raw.azimuth_deg or 0.0) for raw, result in zip(profiles, results, strict=True)
    ]
    if trusted := [(one.mor_m, deg) for one, deg in pointed if one.status is Status.OK and one.mor_m]:
        lines.append("Lowest MOR (ok): {:,.0f} m at azimuth {:g}".format(*min(trusted)))
    if blind := sorted({deg for one, deg in pointed if one.status is Status.INVALID}):
        lines.append(
            "No value at azimuth " + ", ".join(f"{deg:g}" for deg in blind[:20]) + ", ..." * (len(blind) > 20)
        )
    facts = {"kind": "azimuth", "directions": scan_files.direction_records(results)}
    return ScanReport("\n".join(lines), facts | {"format_version": scan_files.SCAN_FORMAT_VERSION})
