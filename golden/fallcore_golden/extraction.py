"""All that the chip computes before a patient's parameters come into it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .config import Config
from .features import SevenFeatures
from .filters import Filters, at_limit, sum_vector_square
from .formats import DECISION_RATE_HZ, Ints, Saturation, as_samples
from .plus import AddedFeatures
from .ticks import ticks


@dataclass(frozen=True)
class Signals:
    """One chunk's signals. Indices count from the chunk's first sample, number `first`."""

    first: int
    median: Ints
    high: Ints
    svs: Ints
    saturation: Ints
    """A mask of `Saturation` bits for each sample."""
    decisions: Ints
    """Index of the last sample of each decision period."""
    features: Ints
    """The predictor's features, a row for each decision."""
    frames: Ints
    """Index of the last sample of each frame."""
    confirm_features: Ints
    """The confirmer's features, a row for each frame; no columns without a confirmer."""


class Extractor:
    """Streams samples to `Signals`. Any division into chunks gives the same values."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._count = 0
        self._filters = Filters(config)
        self._seven = SevenFeatures(config)
        self._added = AddedFeatures(config) if config.preset == "plus" else None

    def feed(self, samples: ArrayLike) -> Signals:
        """Take the next rows of x, y and z in counts."""
        median, high = self._filters.feed(as_samples(samples))
        first, count, rate = self._count, len(median), self._config.sample_rate_hz
        self._count += count
        decisions = np.flatnonzero(ticks(first, count, DECISION_RATE_HZ, rate))
        frames = np.flatnonzero(ticks(first, count, 1, rate))
        svs = sum_vector_square(high)
        flags = (at_limit(median) | at_limit(high)) * np.uint8(Saturation.SAMPLE)
        features = self._seven.feed(high, decisions, flags)
        confirm: Ints = np.empty((len(frames), 0), np.int16)
        if self._added:
            added, confirm = self._added.feed(median, decisions, frames, flags)
            features = np.hstack([features, added])
        return Signals(first, median, high, svs, flags, decisions, features, frames, confirm)
