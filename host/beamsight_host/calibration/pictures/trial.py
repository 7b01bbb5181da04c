"""The picture of the trial measurement."""

import numpy as np
from matplotlib.figure import Figure

from beamsight.result import Result
from beamsight_host.calibration.pictures.images import HEIGHT_IN, WIDTH_IN, show_image
from beamsight_host.plots.style import new_figure

_MIN_SPAN_COUNTS = 10.0


def trial_picture(result: Result) -> Figure:
    figure = new_figure(WIDTH_IN, HEIGHT_IN)
    beam, signal, extinction = figure.subplots(1, 3)
    if result.image:
        show_image(beam, np.where(result.image.bad, 0, result.image.counts), "Counts", _MIN_SPAN_COUNTS)
    beam.set(title="Beam, far end up", xlabel="Across (px)", ylabel="Along (px)")
    far_m = result.measurement.range_max_m or np.inf
    if result.signal:
        shown = result.signal.range_m <= far_m
        signal.plot(result.signal.range_m[shown], result.signal.signal[shown])
    signal.set(title="Signal", xlabel="Range (m)", ylabel="Counts", ylim=(0, None))
    if result.extinction:
        shown = result.extinction.range_m <= far_m
        extinction.plot(result.extinction.range_m[shown], result.extinction.extinction_per_km[shown])
    highest = 1.3 * extinction.get_ylim()[1]
    extinction.set(title="Extinction", xlabel="Range (m)", ylabel="Per km", ylim=(0, highest))
    return figure
