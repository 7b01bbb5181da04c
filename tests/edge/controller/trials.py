"""One random trial of the per-frame check: weather alone, or weather with something entering the beam."""

from dataclasses import replace

import numpy as np

from beamsight.simulation.air import RANGES_M
from beamsight.simulation.instrument import SMALL, TINY
from beamsight.simulation.scene import Obstacle
from tests.edge.controller.ordinary_air import LENGTH_S, between
from tests.edge.controller.watching import PERIOD_S, Watched, good_exposure_ms

INSTRUMENTS = (
    SMALL,
    TINY,
    replace(SMALL, far_end="right", bit_depth=8, slant_px=-20.0),
    replace(SMALL, far_end="bottom", power_w=1.0, baseline_m=0.3, bit_depth=16, pixels_across=200),
)


def _begin(kind, seed):
    random = np.random.default_rng([seed, *kind.__name__.encode()])
    instrument, weather = INSTRUMENTS[seed % len(INSTRUMENTS)], kind(random)
    exposure_ms = good_exposure_ms(instrument, weather(0)) * random.choice([0.5, 1, 2])
    dark_every = int(random.choice([0, 0, 2, 5]))
    watched = Watched(instrument, dark_every=dark_every, exposure_ms=min(exposure_ms, 128), seed=seed)
    watched.switch_on(weather(0))
    return random, weather, watched, dark_every


def false_alarm(kind, seed):
    """What went wrong, or None."""
    _, weather, watched, _ = _begin(kind, seed)
    frames = watched.run(weather, round(LENGTH_S / PERIOD_S))
    return frames and f"{kind.__name__} {seed}, frame {frames}: {watched.alarms[0].reason}"


def missed_intrusion(kind, seed):
    """The beam is blocked where one frame still shows it. What went wrong, or None."""
    random, weather, watched, dark_every = _begin(kind, seed)
    watched.run(weather, int(random.integers(0, 40)))
    watched.alarms.clear()
    start_s, air = watched.now_s, weather(watched.now_s).air
    depth = air.optical_depth(532)
    reach_m = min(100.0, float(np.interp(1.5, depth, RANGES_M)))
    obstacle = Obstacle(between(random, 2, reach_m), 1.0, between(random, 0.03, 0.6))

    def blocked(t):
        scene = weather(start_s + t)
        return replace(scene, obstacles=(*scene.obstacles, obstacle))

    just_on = watched.frames < 8
    allowed = (2 if dark_every else 1) + 3 * just_on
    frames = watched.run(blocked, 30)
    if frames is None or frames > allowed:
        return f"{kind.__name__} {seed}: {obstacle} from frame {start_s / PERIOD_S:.0f} took {frames} frames"
    return None
