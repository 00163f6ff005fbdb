"""Which samples end a decision period, a row or a frame."""

import numpy as np

from .formats import Bools


def ticks(first: int, count: int, per_second: int, sample_rate_hz: int) -> Bools:
    """For `count` samples from number `first`: is it the last of a 1/per_second s interval?

    Each second has exactly `per_second` of them, so nothing drifts.
    """
    intervals = np.arange(first, first + count + 1, dtype=np.int64) * per_second // sample_rate_hz
    return np.diff(intervals) > 0
