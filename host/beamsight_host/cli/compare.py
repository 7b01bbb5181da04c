"""`beamsight compare`."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from beamsight.errors import InputError
from beamsight_common.cli.app import new_app

if TYPE_CHECKING:
    from beamsight.formats.tables.table import AmbiguityError

app = new_app()

_Column = Annotated[str | None, typer.Option(metavar="NAME", help="Its column or variable of visibility.")]
_Box = Annotated[
    str | None, typer.Option(metavar="ID", help="Its box or station, where the file holds several.")
]
_Units = Annotated[
    Literal["m", "km", "mi", "ft"] | None,
    typer.Option(case_sensitive=False, help="Its unit, where the file has none."),
]
_Zone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="For times with no zone: Europe/Oslo or +08:00.  [default: UTC]"),
]
_Threshold = Annotated[
    Literal["5", "2"] | None,
    typer.Option(help="Its contrast threshold in percent.  [default: 5, which is MOR]"),
]


@app.command()
def compare(
    lidar: Annotated[Path, typer.Argument(help="Our results, or any file that REFERENCE could be.")],
    reference: Annotated[Path, typer.Argument(help="CSV, TOA5, a PWD or FD12P log, or netCDF.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the series and the scatter.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the pairs (.csv) or the figures (.json).")
    ] = None,
    averaging_s: Annotated[float, typer.Option(help="The length of the common windows.")] = 60.0,
    reference_column: _Column = None,
    reference_units: _Units = None,
    reference_zone: _Zone = None,
    reference_threshold: _Threshold = None,
    reference_id: _Box = None,
    lidar_column: _Column = None,
    lidar_units: _Units = None,
    lidar_zone: _Zone = None,
    lidar_threshold: _Threshold = None,
    lidar_id: _Box = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        typer.Option(case_sensitive=False, help="For dates like 01/02/2026."),
    ] = None,
    ceiling_m: Annotated[
        float | None, typer.Option(help="The meter's highest reading; inf for none.  [default: found]")
    ] = None,
    clock_offset_s: Annotated[float, typer.Option(help="How far the reference's clock is ahead.")] = 0.0,
    meter_uncertainty_percent: Annotated[float, typer.Option(help="The meter's own uncertainty.")] = 10.0,
    wavelength_nm: Annotated[float | None, typer.Option(help="The laser's, if LIDAR doesn't say.")] = None,
    include_suspect: Annotated[bool, typer.Option("--include-suspect", help="Use suspect readings.")] = False,
) -> None:
    """Compare results with a reference meter, minute by minute.

    Example: beamsight compare results.csv meter.csv --reference-zone Europe/Oslo --plot comparison.png
    """
    from beamsight.formats.results.writing import check_outputs
    from beamsight.formats.times.zones import parse_zone
    from beamsight_host.comparison import report
    from beamsight_host.comparison.asking import read_side
    from beamsight_host.comparison.comparison import Settings, compare_series
    from beamsight_host.comparison.series import Hints

    settings = Settings(
        averaging_s, include_suspect, clock_offset_s, meter_uncertainty_percent, wavelength_nm
    )
    if ceiling_m is not None and not 0 < ceiling_m <= math.inf:
        raise InputError(f"--ceiling-m must be positive, got {ceiling_m:g}")
    check_outputs([output, plot], [lidar, reference])
    report.check_report_path(output)
    if plot:
        from beamsight_host.plots.comparison import plot_comparison
        from beamsight_host.plots.style import check_plot_path

        check_plot_path(plot)
    our_zone, their_zone = (parse_zone(zone) if zone else None for zone in (lidar_zone, reference_zone))
    ours = Hints(lidar_column, lidar_units, our_zone, date_order, lidar_threshold, box=lidar_id)
    theirs = Hints(
        reference_column,
        reference_units,
        their_zone,
        date_order,
        reference_threshold,
        ceiling_m,
        reference_id,
    )
    ask = _ask if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty() else None
    sides = read_side("lidar", lidar, ours, ask), read_side("reference", reference, theirs, ask)
    comparison = compare_series(*sides, settings)
    for notice in comparison.notices:
        typer.echo(f"Notice: {notice}", err=True)
    if output:
        report.write_report(comparison, output)
    if plot:
        plot_comparison(comparison, plot)
    typer.echo(json.dumps(report.as_object(comparison)) if as_json else report.as_text(comparison))


def _ask(ambiguity: "AmbiguityError") -> str:
    typer.echo(ambiguity, err=True)
    choices = {choice.casefold(): choice for choice in ambiguity.choices}
    while True:
        answer = typer.prompt(f"Which is it ({', '.join(ambiguity.choices[:30])})", err=True)
        if (chosen := choices.get(answer.strip().casefold())) is not None:
            return chosen
