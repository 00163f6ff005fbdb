"""Which samples end a decision period, a row or a frame."""

import numpy as np

from ..formats import Bools, Ints


def tick_samples(first: int, count: int, per_second: int, sample_rate_hz: int) -> Ints:
    """Of `count` samples from number `first`, the indices of those that end a 1/per_second s
    interval. Each second has exactly `per_second` of them, so nothing drifts."""
    if per_second == sample_rate_hz:
        return np.arange(count)
    before, after = (n * per_second // sample_rate_hz for n in (first, first + count))
    ends = np.arange(before + 1, after + 1, dtype=np.int64) * sample_rate_hz
    return (ends - 1) // per_second - first


def ticks(first: int, count: int, per_second: int, sample_rate_hz: int) -> Bools:
    """`tick_samples`, as a flag for each sample."""
    flags = np.zeros(count, bool)
    flags[tick_samples(first, count, per_second, sample_rate_hz)] = True
    return flags
