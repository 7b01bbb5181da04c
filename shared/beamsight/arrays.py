"""Short names for the array types that the stages pass on."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Image = NDArray[np.float32]
Mask = NDArray[np.bool_]
Pixels = NDArray[np.unsignedinteger[Any]]

_Number = TypeVar("_Number", np.float64, np.int64)


def floats(values: ArrayLike) -> Floats:
    """With NaN for whatever is masked."""
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))


def steps(values: NDArray[_Number]) -> NDArray[_Number]:
    """`np.diff` of one row, in a third of its time on short ones."""
    return values[1:] - values[:-1]
