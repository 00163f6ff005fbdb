"""All that the chip computes before a patient's parameters come into it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..features import Rate
from ..features.paper import HIGH, MEDIAN
from ..features.runner import Runner
from ..formats import DECISION_RATE_HZ, Bools, Ints, Saturation, as_samples
from .filters import Filters, at_limit, sum_vector_square
from .settling import Settling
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
    primed: Bools
    """For each sample, whether the features start afresh from it."""
    predicting: Bools
    """For each decision, whether the predictor runs: the chip has settled and the gate is open."""
    confirming: Bools
    """For each frame, whether the chip has settled, so that it can be a candidate."""
    settled: Bools
    """For each decision, whether the chip has settled."""
    gate: Ints
    """The gate's feature, a row for each decision; no column without a gate."""


class Extractor:
    """Streams samples to `Signals`. Any division into chunks gives the same values."""

    def __init__(self, config: Config) -> None:
        self._config, self._design, self._plan = config, config.design, config.plan
        self._count = 0
        self._filters = Filters(config)
        self._settling = Settling(self._design.settling)
        self._runner = self._fresh(0)

    def _fresh(self, first: int) -> Runner:
        rate, window = self._config.sample_rate_hz, self._config.window
        return Runner(self._plan, rate, window, integers=True, first=first)

    def feed(self, samples: ArrayLike, faulty: ArrayLike = False) -> Signals:
        """Take the next rows of x, y and z in counts.

        `faulty` says, for each or for all, that the sensor was at fault at some time since the chip
        began work on the sample before.
        """
        median, high = self._filters.feed(as_samples(samples))
        first, count, rate = self._count, len(median), self._config.sample_rate_hz
        self._count += count
        decides = ticks(first, count, DECISION_RATE_HZ, rate)
        decisions, frames = np.flatnonzero(decides), np.flatnonzero(ticks(first, count, 1, rate))
        settled, primed = self._settling.feed(np.broadcast_to(faulty, count).astype(bool), decides)
        primed[: int(first == 0)] = True
        flags = (at_limit(median) | at_limit(high)) * np.uint8(Saturation.SAMPLE)
        words = np.concatenate([median.T, high.T], dtype=np.int64)
        features, gate, confirm = self._features(first, words, primed, flags)
        return Signals(
            *(first, median, high, sum_vector_square(high), flags),
            *(decisions, features, frames, confirm, primed),
            predicting=settled[decisions] & (gate < 0).all(axis=1),
            confirming=settled[frames],
            settled=settled[decisions],
            gate=gate,
        )

    def _features(self, first: int, words: Ints, primed: Bools, flags: Ints) -> list[Ints]:
        """The predictor's table, the gate's (with no column if there is none), the confirmer's."""
        design = self._design
        tables = [
            (design.predictor, Rate.DECISION),
            ((design.gate,) if design.gate else (), Rate.DECISION),
            (design.confirmer, Rate.FRAME),
        ]
        parts = [[np.empty((0, len(names)), np.int16)] for names, _ in tables]
        for start, stop in pairwise(sorted({0, *np.flatnonzero(primed).tolist(), len(primed)})):
            if primed[start]:
                self._runner = self._fresh(first + start)
            named = dict(
                zip(MEDIAN + HIGH, map(np.ascontiguousarray, words[:, start:stop]), strict=True)
            )
            self._runner.feed(named, flags[start:stop])
            for part, table in zip(parts, tables, strict=True):
                part.append(self._runner.table(*table))
        return [np.concatenate(part) for part in parts]
