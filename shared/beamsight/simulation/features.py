"""Structure along the path. Each feature multiplies the aerosol's extinction and backscatter alike."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from beamsight.arrays import Floats


class Feature(Protocol):
    def factor(self, range_m: Floats) -> Floats: ...


@dataclass(frozen=True)
class Puff:
    """Where a layer is: 1 in its middle, and nothing far from it."""

    range_m: float
    sigma_m: float

    def factor(self, range_m: Floats) -> Floats:
        return np.exp(-0.5 * np.minimum(((range_m - self.range_m) / self.sigma_m) ** 2, 200))


@dataclass(frozen=True)
class Stretch:
    """Where a layer is: 1 between two ranges, and nothing outside."""

    near_m: float
    far_m: float = float("inf")
    edge_m: float = 15.0

    def factor(self, range_m: Floats) -> Floats:
        near, far = (np.tanh((range_m - end_m) / self.edge_m) for end_m in (self.near_m, self.far_m))
        return np.asarray((near - far) / 2)


@dataclass(frozen=True)
class Plume:
    range_m: float
    sigma_m: float
    ratio: float
    """Of its middle to the air around it."""

    def factor(self, range_m: Floats) -> Floats:
        return 1 + (self.ratio - 1) * Puff(self.range_m, self.sigma_m).factor(range_m)


@dataclass(frozen=True)
class Bank:
    """Denser (or, below 1, clearer) air from one range on. With `far_m` it is a layer."""

    near_m: float
    ratio: float
    far_m: float = float("inf")
    edge_m: float = 15.0

    def factor(self, range_m: Floats) -> Floats:
        return 1 + (self.ratio - 1) * Stretch(self.near_m, self.far_m, self.edge_m).factor(range_m)


@dataclass(frozen=True)
class Patches:
    """A smooth random field, carried along the path by `blown_m`."""

    spread: float = 0.2
    """Standard deviation of ln(extinction)."""
    length_m: float = 150.0
    """The typical wavelength."""
    seed: int = 0
    blown_m: float = 0.0

    def factor(self, range_m: Floats) -> Floats:
        waves, random = 12, np.random.default_rng(self.seed)
        wavelengths_m = self.length_m * np.exp(random.normal(0, 0.6, waves))
        turns = (range_m[:, None] + self.blown_m) / wavelengths_m + random.random(waves)
        return np.asarray(np.exp(self.spread * np.sqrt(2 / waves) * np.sin(2 * np.pi * turns).sum(axis=1)))


@dataclass(frozen=True)
class Trend:
    share_per_km: float

    def factor(self, range_m: Floats) -> Floats:
        # It levels off at 10 km, far past any path, so that it stays finite.
        return np.exp(self.share_per_km * np.minimum(range_m, 10_000) / 1000)
