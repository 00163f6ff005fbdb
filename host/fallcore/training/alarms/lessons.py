"""What one model learns its alarms from.

A *run* is the rows of features that one alarm rests on: for the predictor as many decisions in a
row as its vote takes, and for the confirmer one frame. Its score is the lowest of its rows'. A fall
is caught if any run in time for it scores above zero. A *stretch* is two seconds of anything else,
and it raises a false alarm if any of its runs does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from fallcore_golden.formats import Bools, Floats, Ints

from ..model import FloatSvm

CHANCES = 5
"""The runs kept for each fall. One that has fewer repeats its last."""
STRETCH_S = 2


@dataclass(frozen=True)
class Lesson:
    """Falls to catch and stretches to pass over, each with what a mistake on it costs."""

    falls: Ints
    """Indexed by fall, chance, row of the run, and feature."""
    miss_costs: Floats
    rows: Ints
    """The stretches' features."""
    ends: Ints
    """For each of their runs, its last row."""
    starts: Ints
    """For each stretch, its first run."""
    alarm_costs: Floats

    @classmethod
    def of_clip(
        cls, features: Ints, time_s: Floats, runs: Bools, timely: Bools, safe: Bools, votes: int
    ) -> Self:
        """From one clip's rows: where the model `runs`, an alarm is `timely`, or it is `safe` to
        call one false. Every cost is 1."""
        back = np.arange(1 - votes, 1)
        whole = np.convolve(runs, np.ones(votes, int))[: len(runs)] == votes if len(runs) else runs
        chances = np.flatnonzero(whole & timely)[-CHANCES:]
        falls = np.empty((0, CHANCES, votes, features.shape[1]), features.dtype)
        if len(chances):
            falls = features[chances.take(range(CHANCES), mode="clip")[:, None] + back][None]
        ends = np.flatnonzero(whole & safe)
        kept = np.unique(ends[:, None] + back)
        starts = np.flatnonzero(np.diff(time_s[ends] // STRETCH_S, prepend=-1))
        ends = np.searchsorted(kept, ends)
        return cls(falls, np.ones(len(falls)), features[kept], ends, starts, np.ones(len(starts)))

    @classmethod
    def of_runs(cls, falls: Ints, miss_costs: Floats, runs: Ints, alarm_costs: Floats) -> Self:
        """Each of `runs` is a stretch of its own."""
        count, votes, width = runs.shape
        each = np.arange(count)
        rows = runs.reshape(-1, width)
        return cls(falls, miss_costs, rows, (each + 1) * votes - 1, each, alarm_costs)

    @classmethod
    def joined(cls, parts: Sequence["Lesson"]) -> Self:
        rows = np.cumsum([0, *(len(part.rows) for part in parts)])
        runs = np.cumsum([0, *(len(part.ends) for part in parts)])
        return cls(
            np.concatenate([part.falls for part in parts]),
            np.concatenate([part.miss_costs for part in parts]),
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.ends + before for part, before in zip(parts, rows, strict=False)]),
            np.concatenate([p.starts + before for p, before in zip(parts, runs, strict=False)]),
            np.concatenate([part.alarm_costs for part in parts]),
        )

    def weighted(self, misses: float, alarms: float) -> Self:
        """With both kinds of cost multiplied."""
        return replace(
            self, miss_costs=self.miss_costs * misses, alarm_costs=self.alarm_costs * alarms
        )

    def normalised(self) -> Self:
        """With all costs scaled so that missing every fall costs 1."""
        scale = 1 / self.miss_costs.sum()
        return self.weighted(scale, scale)

    def runs(self, chosen: Ints | slice = slice(None)) -> Ints:
        """The stretches' runs, indexed by run, row and feature."""
        return self.rows[self.ends[chosen, None] + np.arange(1 - self.falls.shape[2], 1)]

    def worst(self, model: FloatSvm) -> tuple[Ints, Floats]:
        """For each stretch, the run that scores highest, and that score."""
        rows = model.scores(self.rows)
        runs = np.minimum.reduce([rows[self.ends - back] for back in range(self.falls.shape[2])])
        highest = np.maximum.reduceat(runs, self.starts)
        tops = np.flatnonzero(runs == np.repeat(highest, np.diff(self.starts, append=len(runs))))
        return tops[np.searchsorted(tops, self.starts)], highest

    def sample(self, model: FloatSvm, falls: int, runs: int, rng: np.random.Generator) -> "Lesson":
        """About so many falls and runs that teach `model` the same: all that it finds hard, and a
        few of the rest at a higher cost, which stand for those left out."""
        worst, scores = self.worst(model)
        kept, costs = drawn(self.alarm_costs, expit(scores) ** 0.5 + 0.002, runs, rng)
        rows = model.scores(self.falls.reshape(-1, self.rows.shape[1]))
        best = rows.reshape(self.falls.shape[:3]).min(axis=2).max(axis=1)
        chosen, miss_costs = drawn(self.miss_costs, expit(-best) + 0.2, falls, rng)
        return Lesson.of_runs(self.falls[chosen], miss_costs, self.runs(worst[kept]), costs)


def drawn(
    costs: Floats, hardness: NDArray, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """About `count` indices, each with a chance in proportion to cost times hardness but at most 1,
    and their costs divided by those chances, which keeps every sum of costs unbiased."""
    if len(costs) <= count:
        return np.arange(len(costs)), costs
    chances = costs * hardness
    for _ in range(8):  # what the certain ones cannot use goes to the others
        chances = np.minimum(chances * count / chances.sum(), 1)
    kept = np.flatnonzero(rng.random(len(costs)) < chances)
    return kept, costs[kept] / chances[kept]
