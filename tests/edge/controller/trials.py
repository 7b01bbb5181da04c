"""One random trial of the per-frame check: weather alone, or weather with something entering the beam."""

from dataclasses import replace

import numpy as np

from beamsight.simulation.air import RANGES_M
from beamsight.simulation.instrument import SMALL, TINY
from beamsight.simulation.scene import Obstacle
from tests.edge.controller.monitoring import PERIOD_S, Monitored, good_exposure_ms
from tests.edge.controller.ordinary_air import LENGTH_S, between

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
    monitored = Monitored(instrument, dark_every=dark_every, exposure_ms=min(exposure_ms, 128), seed=seed)
    if weather(LENGTH_S).air.has_drops and random.random() < 0.5:
        monitored.learn_of_rain()
    monitored.switch_on(weather(0))
    return random, weather, monitored, dark_every


def false_alarm(kind, seed, length_s=LENGTH_S):
    """What went wrong, or None."""
    _, weather, monitored, _ = _begin(kind, seed)
    frames = monitored.run(weather, round(length_s / PERIOD_S))
    return frames and f"{kind.__name__} {seed}, frame {frames}: {monitored.alarms[0].reason}"


def intrusion(kind, seed, cover=1.0):
    """The beam is blocked where one frame still shows it.

    Returns the frames until the cut or None, the frames allowed for a full block, and what happened.
    """
    random, weather, monitored, dark_every = _begin(kind, seed)
    monitored.run(weather, int(random.integers(0, 40)))
    monitored.alarms.clear()
    start_s, air = monitored.now_s, weather(monitored.now_s).air
    depth = air.optical_depth(532)
    reach_m = min(100.0, float(np.interp(1.5, depth, RANGES_M)))
    obstacle = Obstacle(between(random, 2, reach_m), cover, between(random, 0.03, 0.6))

    def blocked(t):
        scene = weather(start_s + t)
        return replace(scene, obstacles=(*scene.obstacles, obstacle))

    just_on = monitored.frames < 8
    allowed = (2 if dark_every else 1) + 3 * just_on
    frames = monitored.run(blocked, 30)
    story = f"{kind.__name__} {seed}: {obstacle} from frame {start_s / PERIOD_S:.0f} took {frames} frames"
    return frames, allowed, story


def missed_intrusion(kind, seed):
    """What went wrong, or None."""
    frames, allowed, story = intrusion(kind, seed)
    return story if frames is None or frames > allowed else None
