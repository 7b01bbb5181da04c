"""`beamsight overlap`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight_common.cli.app import new_app
from beamsight_host.cli import lidar_options as options

app = new_app()


@app.command()
def overlap(
    files: options.Files,
    output: Annotated[Path | None, typer.Option(help="The table that --overlap reads: .csv.")] = None,
    plot: options.Plot = None,
    full_overlap_m: Annotated[
        float | None, typer.Option(min=1, help="It is known to be complete here. Default: from the signal.")
    ] = None,
    max_range_m: Annotated[
        float | None, typer.Option(min=1, help="The air is even out to here. Default: as far as it looks so.")
    ] = None,
    wavelength_nm: options.Wavelength = None,
    channel: options.Channel = None,
    elevation_deg: options.Elevation = None,
    range_corrected: options.RangeCorrected = False,
    shots: options.Shots = None,
    interval_s: options.Interval = None,
    dark: options.Dark = None,
    dead_time_ns: options.DeadTime = None,
    background: options.Background = None,
    range_offset_m: options.RangeOffset = 0.0,
) -> None:
    """Measure a lidar's overlap from a level shot in even air, as the table that invert and scan take.

    All the records are averaged. A beam that isn't level, or air that isn't even, is refused or warned of.

    \b
    Example: beamsight overlap level/ --wavelength-nm 532 --output overlap.csv --plot overlap.png
    """
    from beamsight.formats.results.writing import check_outputs
    from beamsight.retrieval.preprocess.preparation import Preparation
    from beamsight_host.lidars.corrections import CorrectionFiles
    from beamsight_host.lidars.level_shot import OverlapJob, run_overlap
    from beamsight_host.lidars.reading import list_files
    from beamsight_host.lidars.source import Notes, Selection

    numbers = Preparation(dead_time_ns=dead_time_ns, background=background, range_offset_m=range_offset_m)
    selection = Selection(wavelength_nm, channel, elevation_deg, None, range_corrected, shots, interval_s)
    corrections, notes = CorrectionFiles(dark or ()), Notes()
    check_outputs([output, plot], list_files(files) + corrections.paths())
    job = OverlapJob(
        corrections.added_to(numbers, selection, notes), full_overlap_m, max_range_m, output, plot
    )
    report = run_overlap(files, selection, job, notes)
    options.show_notes(notes.lines())
    typer.echo(f"{report}\n{options.written([output, plot])}")
