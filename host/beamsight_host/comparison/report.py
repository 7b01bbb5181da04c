"""A comparison as JSON, as text, and as a table of pairs."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight_host.comparison.agreement import Agreement
from beamsight_host.comparison.comparison import Comparison, iso_time
from beamsight_host.comparison.series import Series

REPORT_FORMAT_VERSION = 1

_CLASS_TITLES = {"fog": "< 1 km", "mist": "1-5 km", "clear": ">= 5 km"}
_ROWS = (
    ("Pairs", "pairs", "{:,}"),
    ("Correlation", "correlation", "{:.3f}"),
    ("Median ratio", "median_ratio", "{:.3f}"),
    ("Bias", "bias_m", "{:+,.0f} m"),
    ("Relative bias", "bias_percent", "{:+.1f}%"),
    ("RMSE", "rmse_m", "{:,.0f} m"),
    ("Relative RMSE", "rmse_percent", "{:.1f}%"),
    ("Within 10%", "share_within_10_percent", "{:.0%}"),
    ("Within 20%", "share_within_20_percent", "{:.0%}"),
    ("Combined uncertainty", "combined_uncertainty_percent", "{:.1f}%"),
)


def as_object(comparison: Comparison) -> dict[str, Any]:
    seconds = comparison.pairs.seconds
    return {
        "format_version": REPORT_FORMAT_VERSION,
        **asdict(comparison.overall),
        "censored": comparison.pairs.censored,
        "start": iso_time(seconds[0]) if len(seconds) else None,
        "end": iso_time(seconds[-1]) if len(seconds) else None,
        "averaging_s": comparison.settings.averaging_s,
        "clock_offset_s": comparison.clock_offset_s,
        "clock_offset_applied_s": comparison.settings.clock_offset_s,
        "classes": {name: asdict(figures) for name, figures in comparison.by_class.items()},
        "models": [asdict(score) for score in comparison.models],
        "lidar": _side(comparison.lidar),
        "reference": _side(comparison.reference),
    }


def as_text(comparison: Comparison) -> str:
    figures = [comparison.overall, *comparison.by_class.values()]
    titles = ["all", *(_CLASS_TITLES[name] for name in comparison.by_class)]
    lines = [
        f"Lidar:     {_describe(comparison.lidar)}",
        f"Reference: {_describe(comparison.reference)}",
        "",
        f"{'Reference MOR':22}" + "".join(f"{title:>12}" for title in titles),
        *(f"{title:22}" + "".join(_cell(of, key, form) for of in figures) for title, key, form in _ROWS),
        "",
        f"Left out at the ceiling: {comparison.pairs.censored:,} of the common "
        f"{comparison.settings.averaging_s:g} s windows",
        f"Clock offset: {_offset(comparison)}",
    ]
    if comparison.models:
        lines += ["", f"{'Wavelength model':22}{'pairs':>12}{'mean error':>12}{'ratio':>12}"]
        lines += [
            f"{score.model:22}{score.pairs:>12,}{score.mean_error_percent:>11.1f}%{score.median_ratio:>12.3f}"
            for score in comparison.models
        ]
    return "\n".join(lines)


def check_report_path(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"{path}: expected a name ending in .csv, for the pairs, or .json, for the figures")


def write_report(comparison: Comparison, path: Path) -> None:
    figures = path.suffix.lower() == ".json"
    write_atomic(
        path, json.dumps(as_object(comparison), indent=2) + "\n" if figures else _pairs_csv(comparison)
    )


def _pairs_csv(comparison: Comparison) -> str:
    pairs = comparison.pairs
    rows = zip(pairs.seconds, pairs.lidar_m, pairs.reference_m, strict=True)
    return "time,lidar_mor_m,reference_mor_m,format_version\n" + "".join(
        f"{iso_time(time)},{ours:.1f},{theirs:.1f},{REPORT_FORMAT_VERSION}\n" for time, ours, theirs in rows
    )


def _side(series: Series) -> dict[str, Any]:
    valid = np.isfinite(series.mor_m)
    return {
        "source": series.source,
        "readings": len(valid),
        "missing": int((~valid).sum()),
        "suspect": int((valid & series.suspect).sum()),
        "at_ceiling": int((valid & series.at_ceiling).sum()),
        "ceiling_m": series.ceiling_m,
    }


def _describe(series: Series) -> str:
    side = _side(series)
    ceiling = f"at the ceiling of {series.ceiling_m:,.0f} m" if series.ceiling_m else "at the ceiling"
    kinds = {"missing": "missing or invalid", "suspect": "suspect", "at_ceiling": ceiling}
    counts = "".join(f", {side[key]:,} {text}" for key, text in kinds.items() if side[key])
    return f"{series.path.name} ({series.source}): {side['readings']:,} readings{counts}"


def _cell(figures: Agreement, key: str, form: str) -> str:
    value = getattr(figures, key)
    return f"{'-' if value is None else form.format(value):>12}"


def _offset(comparison: Comparison) -> str:
    offset_s = comparison.clock_offset_s
    if offset_s is None:
        return "can't be told from these data"
    applied = "corrected" if offset_s == comparison.settings.clock_offset_s else "not corrected"
    return f"the reference is {offset_s:+g} s from the lidar, {applied}" if offset_s else "none found"
