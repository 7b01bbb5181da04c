import numpy as np
import pytest

from beamsight.formats.frames.page import read_raw


@pytest.mark.parametrize("start", [0, 8, 9, 4095, 4104])
@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "<f8"])
def test_values_are_read_whole_and_aligned_from_any_offset(tmp_path, start, dtype):
    stored = np.arange(35).reshape(5, 7).astype(dtype)
    (path := tmp_path / "raw").write_bytes(b"x" * start + stored.tobytes())
    values = read_raw(path, stored.dtype, stored.shape, start)
    assert np.array_equal(values, stored)
    assert values.flags.aligned and values.flags.c_contiguous and values.dtype.isnative


def test_values_lie_in_their_memory_page_as_in_the_file(tmp_path):
    (path := tmp_path / "raw").write_bytes(bytes(5000))
    assert read_raw(path, np.dtype("u1"), (2, 2), 4104).ctypes.data % 4096 == 8
