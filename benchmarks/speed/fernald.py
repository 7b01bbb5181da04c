"""Fernald's solution on a batch of profiles, beside lidar-processing."""

import tempfile
from pathlib import Path

import numpy as np

from beamsight.retrieval.integrals import integral_from_start
from beamsight.retrieval.methods.fernald import fernald
from beamsight.retrieval.particles.molecules import molecules_along
from benchmarks.speed.peers import peer_seconds
from benchmarks.speed.rows import Row, side_by_side

PROFILES, GATES, GATE_M = 8000, 1000, 7.5
LIDAR_RATIO_SR = 50.0
REFERENCE_GATE, REFERENCE_REACH = 900, 50


def rows() -> list[Row]:
    range_m = GATE_M * np.arange(1, GATES + 1)
    air = molecules_along(range_m, 532, 90)
    aerosol_per_km = 0.2 * np.exp(-((range_m / 1500) ** 2))
    molecular = air.extinction_per_km / air.lidar_ratio_sr
    depth = integral_from_start(range_m / 1000, aerosol_per_km + air.extinction_per_km)
    clean = (aerosol_per_km / LIDAR_RATIO_SR + molecular) * np.exp(-2 * depth)
    signals = clean * np.random.default_rng(0).normal(1, 0.003, (PROFILES, GATES))
    reference_m = (range_m[REFERENCE_GATE - REFERENCE_REACH], range_m[REFERENCE_GATE + REFERENCE_REACH])

    (batch_s,) = side_by_side(lambda: fernald(signals, air, LIDAR_RATIO_SR, reference_m))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            batch_file := Path(folder, "batch.npz"),
            signals=signals,
            molecular_per_m_sr=molecular / 1000,
            ours_per_km=fernald(signals[0], air, LIDAR_RATIO_SR, reference_m),
            settings=[LIDAR_RATIO_SR, air.lidar_ratio_sr, GATE_M, REFERENCE_GATE, REFERENCE_REACH],
        )
        peer_s = peer_seconds("fernald", batch_file)
    return [Row("Fernald on 1,000 bins, in a batch", "lidar-processing", batch_s / PROFILES, peer_s, 1 / 3)]
