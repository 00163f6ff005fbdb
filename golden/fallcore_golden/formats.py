"""Number formats and the constants that no `Config` changes."""

import enum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import FallcoreError

Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]

WORD_BITS = 16
WORD_MIN, WORD_MAX = -32768, 32767
FRACTION = 12
ONE = 1 << FRACTION
"""Counts in 1 g, and 1.0 in a feature."""
CORRELATION_ONE = 1 << 15
SVS_BITS = 15
SVS_SHIFT = 17
SVS_ONE = ONE * ONE >> SVS_SHIFT
"""Counts in 1 g² of SVS and of the patient's threshold."""

GAIN_FRACTION = 13
KERNEL_FRACTION = 13
SCORE_FRACTION = 4
"""A score has this many more fraction bits than the weights and the bias."""

DECISION_RATE_HZ = 10
STEP_RATE_HZ = 2 * DECISION_RATE_HZ
"""For features that need more than ten updates a second, and not one for each sample."""
SVS_RATE_HZ = 8
VOTES = 3
HOLD_DECISIONS = 3 * DECISION_RATE_HZ
STORE_WORDS = 2048
MAX_KEPT_FEATURES = 115
"""The most features that an event record can hold beside six seconds of rows."""


class Saturation(enum.IntEnum):
    """Bit masks for the places where a value can meet its limit."""

    SAMPLE = 1
    FEATURE = 2
    RATIO = 4
    SCALE = 8


def as_samples(samples: ArrayLike) -> NDArray[np.int16]:
    """Check that `samples` is rows of three 16-bit counts."""
    array = np.asarray(samples)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise FallcoreError(
            f"samples must be integer rows of x, y and z, not {array.dtype} of shape {array.shape}"
        )
    if array.size and not WORD_MIN <= array.min() <= array.max() <= WORD_MAX:
        raise FallcoreError(f"samples must lie from {WORD_MIN} to {WORD_MAX} ({ONE} counts per g)")
    return np.ascontiguousarray(array, dtype=np.int16)


def to_counts(acceleration_g: ArrayLike) -> NDArray[np.int16]:
    """Round acceleration to counts, clipping at ±8 g as the sensor would."""
    return np.clip(np.rint(np.asarray(acceleration_g) * ONE), WORD_MIN, WORD_MAX).astype(np.int16)
