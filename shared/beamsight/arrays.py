"""Short names for the array types that the stages pass on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Image = NDArray[np.float32]
Mask = NDArray[np.bool_]
Pixels = NDArray[np.unsignedinteger[Any]]
