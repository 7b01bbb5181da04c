"""The job of `beamsight overlap`: a level shot's records into a table and a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from beamsight.errors import InputError
from beamsight.retrieval.level_shot.measure import measure_overlap
from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight_host.lidars.reading import read_profiles
from beamsight_host.lidars.source import Notes, Selection
from beamsight_host.lidars.tables import write_overlap
from beamsight_host.plots.overlap import overlap_figure
from beamsight_host.plots.style import check_plot_path, save_figure


@dataclass(frozen=True)
class OverlapJob:
    preparation: Preparation
    full_overlap_m: float | None = None
    max_range_m: float | None = None
    output: Path | None = None
    plot: Path | None = None

    def __post_init__(self) -> None:
        if self.output and self.output.suffix.lower() not in (".csv", ".txt"):
            raise InputError(f"{self.output}: expected a name ending in .csv")
        if self.plot:
            check_plot_path(self.plot)


def run_overlap(files: Sequence[Path], selection: Selection, job: OverlapJob, notes: Notes) -> str:
    try:
        records = read_profiles(files, selection, notes)
        shot = measure_overlap(records, job.preparation, job.full_overlap_m, job.max_range_m)
    except InputError as error:
        if any(str(path) in str(error).partition(": ")[0] for path in files):
            raise
        raise InputError(f"{files[0]}{' and others' * (len(files) > 1)}: {error}") from error
    for warning in shot.warnings:
        notes.notice(f"warning: {warning}")
    if job.output:
        write_overlap(job.output, shot.overlap)
    if job.plot:
        save_figure(overlap_figure(shot), job.plot)
    line = shot.line
    return (
        f"Overlap: 0.5 at {shot.range_of(0.5):,.0f} m, 0.95 at {shot.range_of(0.95):,.0f} m, "
        f"taken as 1 from {line.near_m:,.0f} m\n"
        f"Air: {line.extinction_per_km:.3g} /km from {line.near_m:,.0f} to {line.far_m:,.0f} m\n"
        "A smooth patch nearer than that looks like overlap, so compare the table with another day's."
    )
