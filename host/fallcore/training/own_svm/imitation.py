"""An SVM that the chip can hold, fitted to decide as a given one does.

Rounding a model is not always enough. It may have more vectors than the chip. Or, with a high `C`
and a low `gamma`, its score is the small difference between huge terms: each weight is about `C`,
every kernel is near one, and the chip's kernel table, good to 0.3 %, adds an error larger than the
score. The same boundary can be drawn with narrower kernels and small weights, and this finds them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from sklearn.cluster import kmeans_plusplus

from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.formats import KERNEL_FRACTION, SCORE_FRACTION, WORD_MAX, Floats, Ints
from fallcore_golden.profile import SvmModel

from ..gradient import slopes
from ..model import FloatSvm, highest_gain, kernel

Scorer = Callable[[Ints], Floats]
"""The given model's score for each row of counts."""
MOST_ROWS = 6000
MADE_UP_ROWS = 4000
STEPS = 100
PACE = 0.3
"""Widths move this much slower than vectors, since each moves every kernel."""
TYPICAL_KERNEL = 0.3


def made_up_rows(score: Scorer, rows: Ints, rng: np.random.Generator) -> Ints:
    """Rows on the way from one of `rows` to another, starting mostly near the boundary.

    The given model labels them, so they teach where its boundary runs between the real rows.
    """
    nearness = 1 / (len(rows) / 20 + np.abs(score(rows)).argsort().argsort())
    starts = rows[rng.choice(len(rows), MADE_UP_ROWS, p=nearness / nearness.sum())].astype(float)
    ends = rows[rng.choice(len(rows), MADE_UP_ROWS)]
    return np.rint(starts + rng.uniform(0, 0.3, starts.shape) * (ends - starts)).astype(np.int64)


class _Goal:
    """Scores to match. Beyond the margin only the side matters, so a score need only get there."""

    def __init__(self, scores: Floats, config: Config) -> None:
        self._margin = min(1.0, float(np.median(np.abs(scores)))) or 1.0
        self._scores = np.clip(scores / self._margin, -1, 1)
        self._near = np.abs(self._scores) < 1
        self._counted = np.ones(len(scores), bool)
        # The table's steps put a uniform error on each kernel. Its variance times a weight's
        # square is noise in every row's score, so that is what a weight costs.
        step = TYPICAL_KERNEL * np.log(2) / (1 << config.kernel_bits)
        self._price = step**2 / 12 * len(scores)

    def solve(self, kernels: Floats) -> tuple[Floats, Floats, float]:
        """The best weights (the bias last), each row's error, and the loss."""
        terms = np.column_stack([kernels, np.ones(len(kernels))])
        price = self._price * np.eye(terms.shape[1])
        for _ in range(20):  # least squares over the rows that fall short, until those settle
            short, wanted = terms[self._counted], self._scores[self._counted]
            weights = np.linalg.solve(short.T @ short + price, short.T @ wanted)
            scores = terms @ weights
            before, self._counted = self._counted, self._near | (scores * self._scores < 1)
            if (before == self._counted).all():
                break
        errors = (scores - self._scores) * self._counted
        return weights, errors, float(errors @ errors + self._price * weights @ weights)


def _placed(start: FloatSvm, rows: Ints, goal: _Goal, top_gain: float) -> FloatSvm:
    """Move the vectors and each feature's width by L-BFGS, solving for the weights at each step.

    This loss is exact and not drawn in batches, so SciPy's line search suits it, and Adam does not.
    """
    base, width = (rows - start.centre) * start.gains, len(start.gains)

    def unpacked(theta: Floats) -> tuple[Floats, Floats]:
        return np.exp(theta[:width] * PACE), theta[width:].reshape(-1, width)

    def loss(theta: Floats) -> tuple[float, Floats]:
        stretch, vectors = unpacked(theta)
        points = base * stretch
        placed = vectors * stretch
        near = kernel(points, placed)
        weights, errors, total = goal.solve(near)
        short = errors != 0  # the other rows have no slope; the loss is a sum of squares
        by = slopes(points[short], placed, stretch, weights[:-1], near[short], 2 * errors[short])
        return total, np.append(by.stretch * PACE, by.vectors)

    theta = np.append(np.zeros(width), start.vectors)
    bounds = [(None, most) for most in np.log(top_gain / start.gains) / PACE]
    bounds += [(None, None)] * start.vectors.size
    options = {"maxfun": STEPS}
    best = minimize(loss, theta, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    stretch, vectors = unpacked(best.x)
    return replace(start, gains=start.gains * stretch, vectors=vectors * stretch)


def _chip_kernels(config: Config, model: SvmModel, rows: Ints) -> Floats:
    """Each vector's kernel as the chip works it out, from the score with that vector alone."""
    unit = 1 << KERNEL_FRACTION - SCORE_FRACTION  # the weight whose term is the kernel itself
    alone = (replace(model, vectors=(v,), weights=(unit,), bias=0) for v in model.vectors)
    columns = [svm.scores(config, one, rows)[0] for one in alone]
    return np.column_stack(columns) / (1 << KERNEL_FRACTION)


def imitate(
    given: FloatSvm,
    score: Scorer,
    rows: Ints,
    config: Config,
    capacity: int,
    rng: np.random.Generator,
) -> SvmModel:
    """At most `capacity` vectors that decide as `score` does, on and about `rows`."""
    if len(rows) > MOST_ROWS:  # those nearest to the boundary, and as many from the rest
        nearest, rest = np.split(np.abs(score(rows)).argsort(), [MOST_ROWS // 2])
        rows = rows[np.append(nearest, rng.choice(rest, MOST_ROWS // 2, replace=False))]
    rows = np.vstack([rows, made_up_rows(score, rows, rng)])
    scores, top_gain = score(rows), highest_gain(config)
    spread = np.linalg.norm((rows * given.gains).std(axis=0))
    # Kernels start no wider than the rows' spread.
    gains = np.minimum(given.gains / np.clip(spread, 1e-9, 1), top_gain)

    # Vectors start on the given ones, and any spare ones on the rows nearest to the boundary.
    places = given.vectors / given.gains + given.centre
    missing = max(capacity - len(places), 0)
    places = np.vstack([places, rows[np.abs(scores).argsort()[: 4 * missing]]])
    scaled = (np.unique(places, axis=0) - given.centre) * gains
    seed = int(rng.integers(1 << 31))
    vectors, _ = kmeans_plusplus(scaled, min(capacity, len(scaled)), random_state=seed)
    start = FloatSvm(given.centre, gains, vectors, np.ones(len(vectors)), 0.0)

    goal = _Goal(scores, config)
    # The weights are solved last, and on the chip's own kernels, to make up for the rounding.
    rounded = _placed(start, rows, goal, top_gain).quantise(config)
    weights = goal.solve(_chip_kernels(config, rounded, rows))[0]
    *words, bias = np.rint(weights * WORD_MAX / np.abs(weights).max()).tolist()
    return replace(rounded, weights=tuple(words), bias=bias)
