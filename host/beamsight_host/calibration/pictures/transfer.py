"""The picture of the camera step."""

import numpy as np
from matplotlib.figure import Figure

from beamsight_host.calibration.analysis.photon_transfer import Transfer
from beamsight_host.calibration.pictures.images import HEIGHT_IN, WIDTH_IN
from beamsight_host.plots.style import BLUE, GREY, ORANGE, RED, new_figure


def transfer_picture(transfer: Transfer) -> Figure:
    figure = new_figure(WIDTH_IN, HEIGHT_IN)
    noise, response, linearity = figure.subplots(1, 3)
    signal, gain = transfer.signal, transfer.gain_counts_per_electron
    line = np.array([0, signal.max()])
    noise.plot(line, gain * line, color=ORANGE, label=f"{gain:.4g} counts per electron")
    for label, colour, part in (
        ("fitted", BLUE, slice(transfer.fitted)),
        ("not fitted", GREY, slice(transfer.fitted, transfer.usable)),
        ("saturated", RED, slice(transfer.usable, None)),
    ):
        noise.plot(signal[part], transfer.variance[part], "o", color=colour)
        response.plot(transfer.exposure_ms[part], signal[part], "o", color=colour, label=label)
    noise.set(title="Photon transfer", xlabel="Signal (counts)", ylabel="Variance (counts²)")
    response.set(title="Response", xlabel="Exposure (ms)", ylabel="Signal (counts)")
    noise.legend(loc="upper left")
    response.legend()
    error_percent = 100 * transfer.linearity_error
    reach = max(1.0, 1.2 * float(np.abs(np.nan_to_num(error_percent)).max()))
    linearity.axhline(0, color=GREY, linewidth=0.8)
    linearity.plot(signal, error_percent, "o-")
    linearity.set(title="Linearity", xlabel="Signal (counts)", ylabel="Departure (%)", ylim=(-reach, reach))
    return figure
