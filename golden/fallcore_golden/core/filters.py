"""The median of three and the high-pass filter, in integers."""

import numpy as np

from ..config import Config
from ..formats import SVS_SHIFT, WORD_MAX, WORD_MIN, Ints
from ..support.jit import jit


@jit
def _highpass(median: Ints, level: Ints, shift: int) -> Ints:
    high = np.empty_like(median)
    for n in range(len(median)):
        for axis in range(3):
            difference = median[n, axis] - (level[axis] >> shift)
            level[axis] += difference
            high[n, axis] = min(max(difference, WORD_MIN), WORD_MAX)
    return high


class Filters:
    """Both filters start as if the first sample had always been there."""

    def __init__(self, config: Config) -> None:
        self._shift = config.highpass_shift
        self._earlier: Ints = np.empty((0, 3), np.int16)
        self._level = np.zeros(3, np.int64)

    def feed(self, samples: Ints) -> tuple[Ints, Ints]:
        """Return the median-filtered samples, and those high-passed."""
        if len(samples) and not len(self._earlier):
            self._earlier = samples[[0, 0]]
            self._level = samples[0].astype(np.int64) << self._shift
        line = np.concatenate([self._earlier, samples])
        self._earlier = line[-2:].copy()
        low, high = np.minimum(line[:-2], line[1:-1]), np.maximum(line[:-2], line[1:-1])
        median = np.clip(samples, low, high)
        return median, _highpass(median, self._level, self._shift)


def at_limit(words: Ints) -> Ints:
    """1 for each row that has a word at either end of its range."""
    return ((words == WORD_MIN) | (words == WORD_MAX)).any(axis=1).astype(np.uint8)


def sum_vector_square(high: Ints) -> Ints:
    """x² + y² + z² of each sample, in units of 1/SVS_ONE g²."""
    return (np.einsum("ij,ij->i", high, high, dtype=np.int64) >> SVS_SHIFT).astype(np.int16)
