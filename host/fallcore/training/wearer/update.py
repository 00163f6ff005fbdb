"""Moves a confirmer away from false alarms, and as little as it can everywhere else.

The loss has three parts. Falls should keep the scores that they had, frames that are no fall should
score no higher than they did, and false alarms should score below zero. The first two have no slope
until something moves, so whatever a profile has learnt about its patient stays.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from threadpoolctl import threadpool_limits

from fallcore_golden.formats import (
    GAIN_FRACTION,
    SCORE_FRACTION,
    WORD_MAX,
    WORD_MIN,
    Ints,
)
from fallcore_golden.profile import Profile

from ..alarms.lessons import CHANCES
from ..model import FloatSvm, highest_gain
from ..optimiser import Optimiser
from ..scoring.trial import score_units
from .population import Falls

ECHOES = 32
STEPS, RATE = 150, 0.01
BATCH_FALLS, BATCH_OTHERS, BATCH_ECHOES = 128, 96, 32
FALL_NOISE, ECHO_NOISE = 0.5, 0.05
"""Added to each feature, in standard deviations of the falls' features."""
STIFFNESS = 0.1
"""The pull back on a score that has moved by one log-odds, however far from zero it lies."""
MARGIN = 2.0
"""A false alarm's echoes are pushed to about this many log-odds below zero."""
REAL_PRICE = 0.3
"""How much the wearer's real falls count, where the population's count 1."""
EXACT_PRICE = 0.05
"""The pull on a labelled frame itself, until it lies half a log-odds on its own side of zero."""


def echoes(features: Sequence[int], falls: Falls) -> Ints:
    """Guesses at what the confirmer would see if a movement came again, like `Falls.features`.

    A record holds the `features` of one frame. If that frame is refused the chip asks about the
    next, which often looks more like a fall. How features change from frame to frame is borrowed
    from the `falls` that begin most like this one. The first echo is the recorded frame alone.
    """
    lines = falls.features[falls.possible]
    distances = np.linalg.norm((lines[:, 0] - features) / falls.spread, axis=1)
    nearest = lines[np.argsort(distances, kind="stable")[:ECHOES]]
    steps = np.concatenate([0 * nearest[:1], nearest - nearest[:, :1]])
    return np.asarray((steps + features).clip(WORD_MIN, WORD_MAX))


def _unrounded(profile: Profile) -> FloatSvm:
    """The confirmer in floating point and in log-odds: the reverse of `FloatSvm.quantise`."""
    model, one = profile.models[1], 1 << profile.config.vector_fraction
    ratios = np.maximum(model.gains, 1e-3) / (1 << GAIN_FRACTION)
    centre = (0.5 - np.array(model.offsets)) / ratios  # the chip's floor loses half a count
    vectors = np.reshape(model.vectors, (-1, len(ratios))) / one
    scale = score_units(profile)[1] / (1 << SCORE_FRACTION)
    weights = np.array(model.weights) / scale
    return FloatSvm(centre, ratios / one, vectors, weights, model.bias / scale)


def _pull_back(scores: NDArray, before: NDArray) -> NDArray:
    """The slope of a loss that is least where `scores` are as `before`, and steepest near zero."""
    return expit(scores) - expit(before) + STIFFNESS * np.clip(scores - before, -3, 3)


@threadpool_limits.wrap(limits=1)  # the matrices are small, and the result must not vary
def updated(
    base: Profile,
    falls: Falls,
    others: Ints,
    false: Sequence[Ints],
    real: Sequence[Ints],
    price: float,
) -> Profile:
    """`base` with a confirmer that has learnt from the `echoes` of `false` and of `real` falls.

    `others` are frames that are no fall. `price` is what one false alarm costs, where changing the
    verdict on all of `falls` costs 1. Many cost the root of their number times that.
    """
    config, units, rng = base.config, score_units(base), np.random.default_rng(0)
    start = _unrounded(base)
    optimiser = Optimiser(start, STEPS, RATE, 0, highest_gain(config), start.bias)
    noise = rng.normal(0, falls.spread, (4096, 1, len(start.gains)))
    possible = falls.features[falls.possible]
    reals, falses = (np.concatenate([possible[:0], *side]) for side in (real, false))
    exact = np.array([each[0] for each in (*real, *false)])
    wanted = np.repeat([1, -1], [len(real), len(false)])

    def drawn(pool: NDArray, count: int = BATCH_ECHOES, blur: float = ECHO_NOISE) -> NDArray:
        count = count if len(pool) else 0
        return rng.choice(pool, count) + blur * rng.choice(noise, count)

    for _ in range(STEPS):
        parts = [drawn(possible, BATCH_FALLS, FALL_NOISE), drawn(reals), drawn(falses), exact]
        lines, frames = np.concatenate(parts), rng.choice(others, BATCH_OTHERS)
        rows = np.concatenate([lines.reshape(-1, lines.shape[2]), frames])
        scores, before = optimiser.scores(rows), start.scores(rows)

        # A fall or an echo is decided by its best chance, so only that row is moved.
        best = scores[:-BATCH_OTHERS].reshape(-1, CHANCES).argmax(axis=1)
        deciding = np.r_[best + CHANCES * np.arange(len(lines)), -BATCH_OTHERS:0]
        best_before = before[:-BATCH_OTHERS].reshape(-1, CHANCES).max(axis=1)
        cuts = np.cumsum([len(part) for part in parts])
        of_falls, of_real, of_false, of_exact, of_others = np.split(scores[deciding], cuts)
        falls_before, real_before, *_ = np.split(best_before, cuts)
        errors = [
            _pull_back(of_falls, falls_before) / BATCH_FALLS,
            _pull_back(of_real, real_before).clip(max=0) * REAL_PRICE / BATCH_ECHOES,
            expit(of_false + MARGIN) * price * len(false) ** 0.5 / BATCH_ECHOES,
            -wanted * expit(2 - 4 * wanted * of_exact) * EXACT_PRICE,
            _pull_back(of_others, before[-BATCH_OTHERS:]).clip(min=0) / BATCH_OTHERS,
        ]
        optimiser.step(np.concatenate(errors), deciding)

    model = optimiser.model()
    notes = {"score_per_log_odds": [units[0], model.weight_scale * (1 << SCORE_FRACTION)]}
    return replace(base, confirmer=model.quantise(config), provenance=base.provenance | notes)
