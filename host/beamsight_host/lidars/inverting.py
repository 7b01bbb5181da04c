"""The job of `beamsight invert`: a stream of profiles into result files."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.results.profile_table import open_profiles
from beamsight.formats.results.writing import open_results
from beamsight.measurement import format_time
from beamsight.pulsed.doubts import REMEDIES, Doubt
from beamsight.pulsed.inversion import PulsedResult, invert_profiles
from beamsight.pulsed.preparation import Preparation
from beamsight.pulsed.records import RawProfile
from beamsight.pulsed.settings import PulsedSettings
from beamsight.visibility.models import visibility_m
from beamsight_host.lidars.source import Notes
from beamsight_host.summary import Summary

ITERATIONS_FORMAT_VERSION = 1
_ITERATIONS_HEADER = "time,iteration,boundary_per_km,mean_per_km,mismatch,visibility_m,format_version\r\n"

Sink = Callable[[PulsedResult], object]


@dataclass(frozen=True)
class Outputs:
    results: Path | None = None
    profiles: Path | None = None
    iterations: Path | None = None
    plot: Path | None = None


def invert_to_files(
    profiles: Iterable[RawProfile],
    settings: PulsedSettings,
    preparation: Preparation,
    outputs: Outputs,
    unit: str,
    notes: Notes,
    progress: Callable[[float], None],
) -> str:
    """Returns the report for the terminal. No file appears unless all profiles were inverted."""
    summary, last = Summary(), None
    with ExitStack() as files:
        sinks = _open(outputs, settings, preparation, unit, files)
        for last in invert_profiles(profiles, settings, preparation, unit):
            summary.add(last.measurement)
            advise(last, settings, notes)
            for sink in sinks:
                sink(last)
            progress(last.measurement.sequence)
    alone = last if last and last.measurement.sequence == 1 else None
    return "\n".join([summary.report(), *(_details(alone) if alone else [])])


def advise(result: PulsedResult, settings: PulsedSettings, notes: Notes) -> None:
    """Say what to do about a doubtful result."""
    for doubt in Doubt:
        if doubt in result.measurement.flags:
            notes.notice(f"{doubt}: {REMEDIES[doubt]}")
    if settings.method == "fernald" and result.extinction and result.reference_m is None:
        notes.notice("no clean air for a reference: the boundary value came from the default method's search")
    if result.signal and settings.max_range_m and result.signal.range_m[0] >= settings.max_range_m:
        notes.notice("--max-range-m lies before the first usable gate; --min-range-m moves that gate")


def _open(
    outputs: Outputs, settings: PulsedSettings, preparation: Preparation, unit: str, files: ExitStack
) -> list[Sink]:
    sinks: list[Sink] = []
    if outputs.results:
        results = files.enter_context(open_results(outputs.results, asdict(settings) | describe(preparation)))
        sinks.append(lambda result: results.write(result.measurement, result.extinction, result.signal))
    if outputs.profiles:
        table = files.enter_context(open_profiles(outputs.profiles))
        sinks.append(lambda result: table.write(result.measurement.time, result.extinction))
    if outputs.iterations:
        if settings.method != "collis-klett" or outputs.iterations.suffix.lower() != ".csv":
            raise InputError(
                f"{outputs.iterations}: --iterations takes a .csv name, and --method collis-klett"
            )
        scratch = files.enter_context(atomic_path(outputs.iterations))
        history = files.enter_context(scratch.open("w", encoding="utf-8", newline=""))
        history.write(_ITERATIONS_HEADER)
        sinks.append(lambda result: history.writelines(_iteration_rows(result, settings.model)))
    if plot := outputs.plot:
        from beamsight_host.plots.quicklook import Quicklook
        from beamsight_host.plots.style import check_plot_path

        check_plot_path(plot)
        quicklook = Quicklook(unit)
        sinks.append(quicklook.add)
        files.push(lambda failure, *_: None if failure else quicklook.save(plot))
    return sinks


def describe(preparation: Preparation) -> dict[str, object]:
    """For a file's settings: the numbers, and whether each table was given."""
    return {
        name: value if isinstance(value, str | int | float | tuple | None) else "given"
        for name, value in vars(preparation).items()
    }


def _iteration_rows(result: PulsedResult, model: str) -> Iterable[str]:
    time, wavelength_nm = format_time(result.measurement.time), result.measurement.wavelength_nm
    for number, step in enumerate(result.iterations, 1):
        seen = wavelength_nm and step.mean_per_km > 0
        range_m = f"{visibility_m(step.mean_per_km, wavelength_nm or 0, model):.6g}" if seen else ""
        values = f"{step.boundary_per_km:.6g},{step.mean_per_km:.6g},{step.mismatch:.3g}"
        yield f"{time},{number},{values},{range_m},{ITERATIONS_FORMAT_VERSION}\r\n"


def _details(result: PulsedResult) -> list[str]:
    one, lines = result.measurement, []
    if one.extinction_per_km is not None:
        lines.append(
            f"Mean extinction from {one.range_min_m:,.0f} to {one.range_max_m:,.0f} m: "
            f"{one.extinction_per_km:.4g} +/- {one.extinction_uncertainty_per_km:.2g} /km; "
            f"visibility (2%) {one.visibility_m:,.0f} m"
        )
    if one.optical_range_m is not None:
        lines.append(f"Optical range along the beam: {one.optical_range_m:,.0f} m")
    if one.hard_target_range_m is not None:
        lines.append(f"Hard target at {one.hard_target_range_m:,.0f} m")
    if result.reference_m:
        lines.append("Reference: {:,.0f} to {:,.0f} m".format(*result.reference_m))
    if result.iterations:
        lines.append(
            "Iterations (/km): " + ", ".join(f"{step.mean_per_km:.4g}" for step in result.iterations[-12:])
        )
    return lines
