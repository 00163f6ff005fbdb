"""Fits an RBF-SVM to the alarms that it will raise. `lessons` defines runs and stretches.

The loss is logistic, on each fall's best run and each stretch's worst, weighted by their costs.
A *chance* is one of the runs that would catch a fall in time. Nearly all stretches are easy, so a
step draws from a working set of the hard ones, which is chosen afresh a few times.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax

from fallcore_golden.formats import ONE, Floats

from ..model import FloatSvm
from ..optimiser import Optimiser
from .lessons import CHANCES, Lesson, drawn

STEPS_PER_DRAW = 50
"""The working set is scored again after this many steps."""
HARD_RUNS, ANY_RUNS = 8000, 3000
HIGHEST_BIAS = -3.0
"""Far from every vector the score is the bias, so what is unlike all it has met raises nothing."""
HEAVIEST_RUN = 20
"""A run that is seldom drawn has a large weight. This limits what it can do to one step."""
USUAL_VECTORS = 24
SHARING = 1.5
"""A fall's pull is shared by the runs that score within about this of its best. The earlier ones
then learn too, which lengthens the warning."""


@dataclass(frozen=True)
class Schedule:
    steps: int
    rate: float
    """For `USUAL_VECTORS`. More vectors each move more slowly, or together they would overshoot."""
    noise: float
    """Jitter added to each feature, in standard deviations; it keeps the boundary smooth."""
    decay: float
    """The pull of the weights towards zero."""
    give_up: float = np.inf
    """A fall that scores this far below zero pulls only half as hard, and a lower one less still.
    Some give no warning at all, and chasing them costs false alarms."""
    falls: int = 48
    runs: int = 144
    """Each step draws so many falls, and so many of the stretches' runs."""
    searches: tuple[float, ...] = (0, 0.05, 0.12, 0.25, 0.4, 0.55, 0.75)
    """How far through the steps every stretch is scored, for a new working set."""


def _typical(lesson: Lesson, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """Rows from falls, and as many from stretches."""
    falls = rng.choice(len(lesson.falls), 2000, p=lesson.miss_costs / lesson.miss_costs.sum())
    return lesson.falls[falls, CHANCES // 2, -1], lesson.rows[rng.choice(lesson.ends, 2000)]


def _spread(rows: NDArray) -> Floats:
    return np.asarray(rows.std(axis=0) + ONE / 100)


def start(lesson: Lesson, capacity: int, top_gain: float, seed: int) -> FloatSvm:
    """A first guess, whose kernels are about as wide as the features' spread.

    Two vectors in three start at falls' own features, and speak for a fall. The third starts at a
    stretch's, and speaks against one.
    """
    falls, others = _typical(lesson, np.random.default_rng(seed))
    both = np.concatenate([falls, others])
    centre = both.mean(axis=0)
    gains = np.minimum(1.2 / np.sqrt(len(centre)) / _spread(both), top_gain)
    against = np.arange(capacity) % 3 == 2
    rows = np.where(against[:, None], others[:capacity], falls[:capacity])
    weights = np.where(against, -8, 8) / capacity**0.7
    return FloatSvm(centre, gains, (rows - centre) * gains, weights, HIGHEST_BIAS)


class _WorkingSet:
    """The runs that the steps draw from."""

    def __init__(self, lesson: Lesson, rng: np.random.Generator) -> None:
        self._lesson, self._rng = lesson, rng
        self._hardness: NDArray = np.zeros(len(lesson.starts))
        self._runs, self._costs, self._shares = lesson.runs(slice(0)), np.empty(0), np.empty(0)

    def search(self, model: FloatSvm) -> None:
        """Keep what is hard now or lately was, and some runs at random: a model that saw only the
        hard ones would be free to go wrong on the rest."""
        lesson, rng = self._lesson, self._rng
        worst, scores = lesson.worst(model)
        self._hardness = np.maximum(expit(scores), self._hardness / 4)
        hard, costs = drawn(lesson.alarm_costs, self._hardness + 1e-4, HARD_RUNS, rng)
        others = rng.integers(len(lesson.ends), size=min(ANY_RUNS, len(lesson.starts) // 4))
        stretches = np.searchsorted(lesson.starts, others, "right") - 1
        self._runs = lesson.runs(np.append(worst[hard], others))
        self._costs = np.append(costs, lesson.alarm_costs[stretches])
        self._shares = np.zeros(len(self._costs))

    def draw(self, model: FloatSvm, each: int) -> tuple[NDArray, Floats]:
        """`each` runs for each of some steps, drawn as often as they add to the loss, and the
        weights that undo that."""
        count, _, width = self._runs.shape
        scores = model.scores(self._runs.reshape(-1, width)).reshape(count, -1).min(axis=1)
        pull = self._costs * (expit(scores) + 1e-4)
        self._shares = self._shares / 2 + pull / pull.sum()
        chances = self._shares / self._shares.sum()
        chosen = self._rng.choice(count, (STEPS_PER_DRAW, each), p=chances)
        return self._runs[chosen], self._costs[chosen] / chances[chosen]


def _errors(scores: NDArray, weights: Floats, give_up: float) -> tuple[NDArray, NDArray]:
    """The rows that decide a batch, and the loss's slope by each one's score.

    `scores` has a line for each run: every chance of every fall, then the stretches' runs.
    """
    weakest = scores.argmin(axis=1) + np.arange(len(scores)) * scores.shape[1]
    of_falls, of_stretches = np.split(scores.ravel()[weakest], [-len(weights)])
    chances = of_falls.reshape(-1, CHANCES)
    best, shares = chances.max(axis=1, keepdims=True), softmax(chances / SHARING, axis=1)
    # The logistic loss has the slope −expit(−score) for a fall, and expit(score) for a stretch.
    missed = -expit(-best) * expit(best + give_up) * shares / len(chances)
    alarmed = np.minimum(expit(of_stretches) * weights, HEAVIEST_RUN) / len(weights)
    return weakest, np.append(missed, alarmed)


def learn(
    model: FloatSvm, lesson: Lesson, schedule: Schedule, top_gain: float, seed: int
) -> FloatSvm:
    """Go on from `model`, at a rate that falls to zero."""
    rng, lesson = np.random.default_rng(seed), lesson.normalised()
    count, width = model.vectors.shape
    batch = schedule.falls * CHANCES + schedule.runs
    # Drawing noise is slow, so each step takes a slice of one pool. A run's rows share their noise.
    jitter = schedule.noise * _spread(np.concatenate(_typical(lesson, rng)))
    noise = (rng.standard_normal((16 * batch, 1, width)) * jitter).astype(np.float32)

    working, draws = _WorkingSet(lesson, rng), max(schedule.steps // STEPS_PER_DRAW, 1)
    rate = schedule.rate * min(USUAL_VECTORS / count, 1) ** 0.5
    steps = draws * STEPS_PER_DRAW
    optimiser = Optimiser(model, steps, rate, schedule.decay, top_gain, HIGHEST_BIAS)
    for draw in range(draws):
        if draw in {int(part * draws) for part in schedule.searches}:
            working.search(optimiser.model())
        shape = STEPS_PER_DRAW, schedule.falls
        chosen = rng.choice(len(lesson.falls), shape, p=lesson.miss_costs)
        against = working.draw(optimiser.model(), schedule.runs)
        for falls, runs, run_weights in zip(chosen, *against, strict=True):
            at = rng.integers(len(noise) - batch)
            rows = np.concatenate([lesson.falls[falls].reshape(-1, *runs.shape[1:]), runs])
            scores = optimiser.scores((rows + noise[at : at + batch]).reshape(-1, width))
            # No fall is given up in the first third, while the model still misses most.
            give_up = schedule.give_up + max(10 - 30 * optimiser.progress, 0)
            deciding, errors = _errors(scores.reshape(batch, -1), run_weights, give_up)
            optimiser.step(errors, deciding)
    return optimiser.model()
