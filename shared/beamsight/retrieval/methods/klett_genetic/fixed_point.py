"""Integer building blocks that give the same bits on every processor. Qn means a value times 2**n."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]

LOG_BITS = 32
_MANTISSA_BITS = 40
_TABLE_BITS = 10
_DOUBLE_BITS, _DOUBLE_BIAS = 52, 1023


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
# Rounding is folded in. A row for each exponent, so that a double's top bits are the index.
_NODE_LOGS = (np.arange(63)[:, None] * _LN2 + _TABLE + 128).ravel()


def log_q32(value: Ints) -> Ints:
    """The natural logarithm of integers from 1 to 2**63 − 1, to within 2 units of Q32.

    A double's fields give the exponent and the first 40 bits of the mantissa. With r = mantissa / node − 1
    in Q40, which is below 2**-10, ln(1 + r) = r − r²/2 is off by under 2**-31. Nothing is rounded on the way.
    """
    # A zero just below the bits that are used stops the conversion's rounding from carrying into them.
    bits = value >> (_MANTISSA_BITS + 2)
    np.invert(bits, bits)
    bits &= value
    mantissa = bits.astype(np.float64)
    bits = mantissa.view(np.int64)
    bits &= -1 << (_DOUBLE_BITS - _MANTISSA_BITS)
    index = bits & -1 << (_DOUBLE_BITS - _TABLE_BITS)
    node = index.view(np.float64)
    mantissa -= node
    mantissa /= node  # 40 bits over 11: too coarse for rounding to reach the next integer
    mantissa *= 2.0**_MANTISSA_BITS
    r = mantissa.astype(np.int64)
    index >>= _DOUBLE_BITS - _TABLE_BITS
    index -= _DOUBLE_BIAS << _TABLE_BITS
    q40 = _NODE_LOGS.take(index)
    q40 += r
    r *= r
    r >>= _MANTISSA_BITS + 1
    q40 -= r
    q40 >>= _MANTISSA_BITS - LOG_BITS
    return q40


def below(limit: Ints | int, fractions: Ints) -> Ints:
    """Integers from 0 to limit − 1, for a limit under 2**31, from fractions in Q32."""
    return fractions * limit >> 32


class SeededRandom:
    """SplitMix64 (Steele et al. 2014). numpy's generators don't promise one stream in every release."""

    def __init__(self, seed: int) -> None:
        self._state = seed

    def below(self, limit: int, count: int) -> Ints:
        return below(limit, self.fractions(count))

    def fractions(self, count: int) -> Ints:
        """From 0 to 1, in Q32."""
        step = 0x9E3779B97F4A7C15
        z = np.uint64(self._state) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(step)
        self._state = (self._state + count * step) % 2**64
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return np.asarray((z ^ z >> np.uint64(31)) >> np.uint64(32), np.int64)
