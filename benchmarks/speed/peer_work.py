"""Runs in the peers' environment, and prints the seconds for one frame or one profile."""

import sys

import numpy as np

from benchmarks.speed.rows import side_by_side

SHAPE, POOL_FRAMES = (1038, 1388), 24


def ccdproc_frame_s() -> float:
    """Dark and flat for each frame, then the average."""
    import ccdproc
    from astropy import units
    from astropy.nddata import CCDData

    random = np.random.default_rng(0)
    pool = [random.integers(4096, size=SHAPE, dtype=np.uint16) for _ in range(POOL_FRAMES)]
    dark, flat = (CCDData(random.normal(level, 1, SHAPE), unit="adu") for level in (60, 2000))
    second = 1 * units.s

    def window() -> None:
        darkened = (
            ccdproc.subtract_dark(CCDData(pixels, unit="adu"), dark, second, second) for pixels in pool
        )
        ccdproc.Combiner([ccdproc.flat_correct(frame, flat) for frame in darkened]).average_combine()

    return side_by_side(window, rounds=3)[0] / POOL_FRAMES


def fernald_profile_s(batch_file: str) -> float:
    """It also checks that both packages solve the same problem."""
    from lidar_processing.elastic_retrievals import klett_backscatter_aerosol

    with np.load(batch_file) as stored:
        signals, molecular, ours = stored["signals"], stored["molecular_per_m_sr"], stored["ours_per_km"]
        ratio_sr, molecular_ratio_sr, gate_m, gate, reach = stored["settings"].tolist()

    def solve(signal: np.ndarray) -> np.ndarray:
        return klett_backscatter_aerosol(
            signal, ratio_sr, molecular, int(gate), int(reach), 0.0, gate_m, molecular_ratio_sr
        )

    np.testing.assert_allclose(solve(signals[0]) * ratio_sr * 1000, ours, atol=0.01 * ours.max())
    return side_by_side(lambda: [solve(signal) for signal in signals])[0] / len(signals)


if __name__ == "__main__":
    print({"ccdproc": ccdproc_frame_s, "fernald": fernald_profile_s}[sys.argv[1]](*sys.argv[2:]))
