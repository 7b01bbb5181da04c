"""Integer building blocks that give the same bits on every processor. Qn means a value times 2**n."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]

LOG_BITS = 32
_MANTISSA_BITS = 40
_TABLE_BITS = 10
_POWERS = np.int64(1) << np.arange(63, dtype=np.int64)


def _exact_log(numerator: int, denominator: int) -> int:
    """ln(numerator/denominator) in Q40 for a ratio from 1 to 2, by the series 2 Σ x^k / k in big integers."""
    x = ((numerator - denominator) << 64) // (numerator + denominator)
    total, term, k = 0, x, 1
    while term:
        total, term, k = total + term // k, term * x * x >> 128, k + 2
    return (2 * total + (1 << 23)) >> 24


_LN2 = _exact_log(2, 1)
_TABLE = np.array(
    [_exact_log(i, 1 << _TABLE_BITS) for i in range(1 << _TABLE_BITS, 2 << _TABLE_BITS)], np.int64
)


def log_q32(value: Ints) -> Ints:
    """The natural logarithm of integers from 1 to 2**63 − 1, to within 2 units of Q32."""
    exponent = np.searchsorted(_POWERS, value, side="right") - 1
    mantissa = (value << (62 - exponent)) >> (62 - _MANTISSA_BITS)
    node = mantissa >> (_MANTISSA_BITS - _TABLE_BITS)
    # r = mantissa / node − 1 is below 2**-10, so ln(1 + r) = r − r²/2 is off by under 2**-31.
    r = ((mantissa - (node << (_MANTISSA_BITS - _TABLE_BITS))) << _TABLE_BITS) // node
    q40 = exponent * _LN2 + _TABLE[node - (1 << _TABLE_BITS)] + r - (r * r >> (_MANTISSA_BITS + 1))
    return np.asarray((q40 + 128) >> (_MANTISSA_BITS - LOG_BITS), np.int64)


class SeededRandom:
    """SplitMix64 (Steele et al. 2014). numpy's generators don't promise one stream in every release."""

    def __init__(self, seed: int) -> None:
        self._state = seed

    def below(self, limit: int, count: int) -> Ints:
        """Integers from 0 to limit − 1, for a limit under 2**31."""
        step = 0x9E3779B97F4A7C15
        z = np.uint64(self._state) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(step)
        self._state = (self._state + count * step) % 2**64
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        high = np.asarray((z ^ z >> np.uint64(31)) >> np.uint64(32), np.int64)
        return np.asarray(high * limit >> 32, np.int64)
