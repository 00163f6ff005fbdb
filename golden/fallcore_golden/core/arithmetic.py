"""The three ways in which a wide sum becomes a 16-bit value.

Each takes the array of saturation masks and the index of the sample at hand, and marks it when the
result meets its limit.
"""

import math

import numpy as np

from ..formats import FRACTION, WORD_MAX, WORD_MIN, Ints, Saturation
from ..support.jit import jit


@jit
def store(total: int, flags: Ints, at: int) -> int:
    """A sum of Q12 × Q12 products, rounded half up to Q12."""
    value = (total + (1 << FRACTION - 1)) >> FRACTION
    if value < WORD_MIN or value > WORD_MAX:
        flags[at] |= Saturation.FEATURE.value
    return min(max(value, WORD_MIN), WORD_MAX)


@jit
def root(total: int, flags: Ints, at: int) -> int:
    """The square root of a sum that is not negative, rounded down."""
    value = min(int(math.sqrt(total)), WORD_MAX)  # a double is exact at these sizes
    if value == WORD_MAX:
        flags[at] |= Saturation.FEATURE.value
    return value


@jit
def divide(total: int, divisor: int, flags: Ints, at: int) -> int:
    """The quotient by max(divisor, 1), rounded down."""
    value = min(max(total // max(divisor, 1), WORD_MIN), WORD_MAX)
    if value == WORD_MIN or value == WORD_MAX:
        flags[at] |= Saturation.RATIO.value
    return value


@jit
def store_all(totals: Ints, flags: Ints, samples: Ints) -> Ints:
    """`store` for each total, at the sample beside it."""
    return np.array([store(totals[n], flags, samples[n]) for n in range(len(totals))])


@jit
def root_all(totals: Ints, flags: Ints, samples: Ints) -> Ints:
    """`root` for each total."""
    return np.array([root(totals[n], flags, samples[n]) for n in range(len(totals))])


@jit
def divide_all(totals: Ints, divisors: Ints, flags: Ints, samples: Ints) -> Ints:
    """`divide` for each total."""
    return np.array([divide(totals[n], divisors[n], flags, samples[n]) for n in range(len(totals))])
