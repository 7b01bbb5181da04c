"""Undoing the blur along the beam, which at the far end spreads a fog bank's edge over hundreds of metres."""

from dataclasses import replace

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.retrieval.integrals import bin_edges

# The first round removes the bias of a smooth decay; past a few, they add more ringing than sharpness.
ROUNDS = 3
# Nearer bins are so short that their blur spans under a thirtieth of their range, and changes nothing.
FAR_BINS = 200
LEAD_IN_BINS = 30


def sharpen(profile: SignalProfile) -> SignalProfile:
    """A few rounds of Richardson–Lucy deconvolution (Richardson 1972), which conserve the light."""
    if profile.blur_m is None:
        return profile
    far = slice(-FAR_BINS, None)
    blur_bins = np.maximum((profile.blur_m / np.diff(bin_edges(profile.range_m)))[far], 0.1)
    index = np.arange(len(blur_bins))
    spread = np.exp(-0.5 * np.minimum(((index[:, None] - index) / blur_bins[:, None]) ** 2, 100))
    spread /= spread.sum(axis=1, keepdims=True)
    # The method needs positive data; a pedestal keeps noise from being rectified.
    noise = np.maximum(profile.noise[far], 1e-9 * np.abs(profile.signal).max() + 1e-300)
    seen = np.maximum(profile.signal[far] + 3 * noise, noise)
    sharp = seen
    for _ in range(ROUNDS):
        sharp = sharp * (spread @ (seen / (spread @ sharp)))
    signal = profile.signal.copy()
    signal[far] += (sharp - seen) * np.clip(index / LEAD_IN_BINS - 0.5, 0, 1)
    return replace(profile, signal=signal)
