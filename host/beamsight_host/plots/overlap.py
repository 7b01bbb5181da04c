"""A level shot's signal against its line, and the overlap that follows."""

import numpy as np
from matplotlib.figure import Figure

from beamsight.retrieval.level_shot.measure import LevelShot


def overlap_figure(shot: LevelShot) -> Figure:
    figure, line = Figure((10, 4), layout="constrained"), shot.line
    signal, overlap = figure.subplots(1, 2)
    shown = shot.profile.range_m <= 1.5 * line.far_m
    range_m, even = shot.profile.range_m[shown], np.exp(line.at(shot.profile.range_m[shown]))
    signal.axvspan(line.near_m, line.far_m, color="0.92", label="Fitted")
    signal.semilogy(range_m, shot.profile.signal[shown], linewidth=0.8, label="Measured")
    signal.semilogy(range_m, even, "--", label=f"Even air, {line.extinction_per_km:.3g} /km")
    signal.set(xlabel="Range (m)", ylabel="Range-corrected signal", ylim=(even.min() / 3, even.max() * 1.5))
    signal.legend()
    overlap.plot(
        range_m, shot.profile.signal[shown] / even, ".", markersize=3, label="Measured over even air"
    )
    overlap.plot(shot.overlap.range_m, shot.overlap.share, label="Table")
    overlap.set(xlabel="Range (m)", ylabel="Overlap", xlim=(0, 2 * line.near_m), ylim=(0, 1.15))
    overlap.legend(loc="lower right")
    return figure
