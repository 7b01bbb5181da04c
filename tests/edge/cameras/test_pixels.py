import numpy as np
import pytest

from beamsight_edge.cameras.interface import CameraError
from beamsight_edge.cameras.pixels import right_aligned

TWELVE = np.random.default_rng(0).integers(0, 5000, (64, 128)).clip(0, 4095).astype(np.uint16)


def test_either_alignment_gives_the_same_counts():
    assert np.array_equal(right_aligned(TWELVE << 4, 12, True), right_aligned(TWELVE, 12, False))


def test_a_dim_16_bit_frame_is_taken_as_it_is():
    dim = np.random.default_rng(0).normal(250, 3, (640, 128)).astype(np.uint16)
    assert right_aligned(dim, 16, False) is dim


@pytest.mark.parametrize(
    ("data", "depth", "left_aligned", "message"),
    [
        (np.zeros((8, 8, 3), np.uint8), 8, False, "colour"),
        (TWELVE.astype(np.uint8), 12, False, "uint8"),
        (TWELVE << 4, 12, False, "left_aligned = true"),
        (TWELVE << 4, 16, False, "bit_depth = 12"),
        (TWELVE, 16, False, "clip at 4095"),
        (TWELVE.clip(200) - 200, 16, False, "clip at 3895"),
        (TWELVE, 12, True, "clip at 255"),
    ],
)
def test_a_wrong_depth_is_refused(data, depth, left_aligned, message):
    with pytest.raises(CameraError, match=message):
        right_aligned(data, depth, left_aligned)
