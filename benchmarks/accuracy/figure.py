"""Every scene's error against its visibility, one panel for each method."""

from pathlib import Path

import numpy as np

from beamsight_host.plots.style import BLUE, GREY, RED, new_figure, plain_log_axis, save_figure
from benchmarks.accuracy.scoring import WRONG_SHARE, Outcome

LARGEST_SHOWN_PERCENT = 80


def draw_errors(outcomes: dict[str, list[Outcome]], path: Path) -> None:
    figure = new_figure(10, 4.2)
    panels = figure.subplots(1, len(outcomes), sharex=True, sharey=True)
    for axes, (method, results) in zip(panels, outcomes.items(), strict=True):
        axes.axhspan(-100 * WRONG_SHARE, 100 * WRONG_SHARE, color="#eef4f8", zorder=0)
        for label, colour, chosen in (
            ("suspect", GREY, [one for one in results if not one.ok]),
            ("ok", BLUE, [one for one in results if one.ok and not one.misleads]),
            ("ok yet wrong", RED, [one for one in results if one.misleads]),
        ):
            percent = np.clip(
                [100 * one.error for one in chosen], -LARGEST_SHOWN_PERCENT, LARGEST_SHOWN_PERCENT
            )
            axes.scatter([one.true_mor_m for one in chosen], percent, 6, colour, label=label, linewidths=0)
        axes.set(xscale="log", xlim=(20, 80_000), xlabel="True MOR (m)", title=f"The {method} method")
        plain_log_axis(axes.xaxis)
    panels[0].set_ylabel(f"Error in extinction (%, held to ±{LARGEST_SHOWN_PERCENT})")
    panels[0].legend(loc="lower left", ncols=3, markerscale=2.5)
    save_figure(figure, path)
