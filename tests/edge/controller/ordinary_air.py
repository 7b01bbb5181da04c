"""Weather that must never cut the laser. Each kind takes a generator, and gives a scene for each moment."""

import math
from dataclasses import replace

import numpy as np

from beamsight.simulation.air import Air
from beamsight.simulation.features import Bank, Patches, Plume, Puff, Stretch
from beamsight.simulation.particles import DRIZZLE, RAIN, SNOW, fog
from beamsight.simulation.scene import DAY, NIGHT, SUNLIT_FOG, TWILIGHT, Scene, raindrop, wall

LENGTH_S = 10.0


def between(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def some_sky(random):
    return float(random.choice([NIGHT, TWILIGHT, DAY, SUNLIT_FOG]))


def _ramp(t, start, end, lasting_s):
    return start * (end / start) ** min(max((t - 2) / lasting_s, 0), 1)


def steady(random):
    scene = Scene(Air.with_mor(between(random, 20, 60_000)), some_sky(random))
    return lambda t: scene


def fog_rolls_in(random):
    clear_m, fog_m, sky = between(random, 2000, 40_000), between(random, 30, 300), some_sky(random)
    lasting_s = between(random, 1, 6)
    return lambda t: Scene(Air.with_mor(_ramp(t, clear_m, fog_m, lasting_s)).with_droplets(5.0), sky)


def fog_lifts(random):
    clear_m, fog_m, sky = between(random, 2000, 40_000), between(random, 30, 300), some_sky(random)
    lasting_s = between(random, 4, 8)
    return lambda t: Scene(Air.with_mor(_ramp(t, fog_m, clear_m, lasting_s)), sky)


def bank_approaches(random):
    clear_m, sky, edge_m = between(random, 1000, 30_000), some_sky(random), random.uniform(5, 20)
    ratio, wind = clear_m / between(random, 50, 300), random.uniform(2, 10)
    start_m = random.uniform(60, 160)
    return lambda t: Scene(Air.with_mor(clear_m, 532, Bank(start_m - wind * t, ratio, edge_m=edge_m)), sky)


def patch_passes(random):
    clear_m, sky, edge_m = between(random, 1000, 30_000), some_sky(random), random.uniform(5, 20)
    ratio, wind = clear_m / between(random, 50, 300), random.uniform(-10, 10)
    near_m, depth_m = random.uniform(0, 90) - 5 * wind, random.uniform(20, 80)

    def scene(t):
        patch = Bank(near_m + wind * t, ratio, near_m + wind * t + depth_m, edge_m)
        return Scene(Air.with_mor(clear_m, 532, patch), sky)

    return scene


def patchy(random):
    mor_m, sky, seed = between(random, 60, 20_000), some_sky(random), int(random.integers(1000))
    length_m, wind = between(random, 30, 150), random.uniform(1, 10)
    return lambda t: Scene(Air.with_mor(mor_m, 532, Patches(0.5, length_m, seed, wind * t)), sky)


def plume_crosses(random):
    mor_m, sky = between(random, 1000, 30_000), some_sky(random)
    range_m, sigma_m, ratio = random.uniform(25, 110), between(random, 2, 15), between(random, 3, 30)

    def scene(t):
        strength = 1 + ratio * math.exp(-(((t - 5) / 1.0) ** 2))
        return Scene(Air.with_mor(mor_m, 532, Plume(range_m + 2 * t, sigma_m, strength)), sky)

    return scene


def droplet_bank_approaches(random):
    air, sky = Air.with_mor(between(random, 1000, 30_000)), some_sky(random)
    droplets, per_km = fog(between(random, 3, 12)), between(random, 10, 60)
    start_m, wind = random.uniform(60, 160), random.uniform(2, 10)
    return lambda t: Scene(air.with_layer(droplets, per_km, Stretch(start_m - wind * t)), sky)


def droplet_patch_passes(random):
    air, sky = Air.with_mor(between(random, 1000, 30_000)), some_sky(random)
    droplets, per_km = fog(between(random, 3, 12)), between(random, 5, 60)
    middle_m, sigma_m, wind = random.uniform(20, 110), between(random, 5, 30), random.uniform(-10, 10)
    return lambda t: Scene(air.with_layer(droplets, per_km, Puff(middle_m + wind * (t - 5), sigma_m)), sky)


def _falling(random, particles):
    air = Air.with_mor(between(random, 3000, 30_000)).with_layer(particles, between(random, 0.3, 8))
    scene = Scene(air, some_sky(random))
    return lambda t: scene


def drizzle(random):
    return _falling(random, DRIZZLE)


def rain(random):
    return _falling(random, RAIN)


def snow(random):
    return _falling(random, SNOW)


def shower_begins(random):
    air, sky = Air.with_mor(between(random, 3000, 30_000)), some_sky(random)
    particles, per_km = (DRIZZLE, RAIN, SNOW)[random.integers(3)], between(random, 1, 8)
    return lambda t: Scene(air.with_layer(particles, per_km * min(max(int(t) - 1, 0) / 4, 1)), sky)


def bank_in_rain(random):
    wet = _falling(random, (DRIZZLE, RAIN)[random.integers(2)])(0)
    droplets, per_km = fog(between(random, 3, 12)), between(random, 10, 60)
    start_m, wind = random.uniform(60, 160), random.uniform(2, 10)
    return lambda t: replace(wet, air=wet.air.with_layer(droplets, per_km, Stretch(start_m - wind * t)))


def stray_drops(random):
    scene = Scene(Air.with_mor(between(random, 300, 20_000)), some_sky(random))
    per_frame = between(random, 0.3, 12)

    def with_drops(t):
        ranges_m = random.uniform(15, 150, random.poisson(per_frame))
        return replace(scene, obstacles=tuple(replace(raindrop(z), cover=0.01) for z in ranges_m))

    return with_drops


def sun_comes_out(random):
    air, structure = Air.with_mor(between(random, 200, 20_000)), random.choice([0, 0.05])
    low, high = random.permutation([DAY / 5, SUNLIT_FOG])
    return lambda t: Scene(air, _ramp(t, low, high, 1.0), structure)


def beam_wanders(random):
    scene = Scene(Air.with_mor(between(random, 100, 30_000)), some_sky(random))

    def shaken(t):
        shift_px, power = float(np.round(math.sin(2 * t), 1)), 1 + 0.1 * math.sin(7 * t)
        return replace(scene, sideways_shift_px=shift_px, pointing_shift_px=shift_px, power=power)

    return shaken


def wall_beyond_the_range(random):
    scene = Scene(Air.with_mor(between(random, 200, 30_000)), some_sky(random))
    blocked = replace(scene, obstacles=(wall(between(random, 125, 900)),))
    return lambda t: blocked if int(t / 2) % 2 else scene


KINDS = (
    steady,
    fog_rolls_in,
    fog_lifts,
    bank_approaches,
    patch_passes,
    patchy,
    plume_crosses,
    droplet_bank_approaches,
    droplet_patch_passes,
    drizzle,
    rain,
    snow,
    shower_begins,
    bank_in_rain,
    stray_drops,
    sun_comes_out,
    beam_wanders,
    wall_beyond_the_range,
)
