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

from fallcore_golden.core.extraction import Extractor, Signals
from fallcore_golden.formats import (
    GAIN_FRACTION,
    SCORE_FRACTION,
    WORD_MAX,
    WORD_MIN,
    Ints,
    to_counts,
)
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

from ..alarms.lessons import CHANCES
from ..model import FloatSvm, highest_gain
from ..optimiser import Optimiser
from ..scoring.trial import score_units
from .population import Falls, chances

ECHOES = 32
VERDICT_S, AFTER_S = 10, 3
"""An echo is played for this long up to the chip's verdict, and goes on for this long after it."""
SPEED, VIGOUR = 0.1, 0.1
"""How far an echo's speed and vigour vary, as `alarms.variation` defines them."""
STEPS, RATE = 150, 0.01
BATCH_FALLS, BATCH_OTHERS, BATCH_ECHOES = 128, 96, 32
FALL_NOISE, ECHO_NOISE = 0.5, 0.15
"""Added to each feature, in standard deviations of the falls' features."""
STIFFNESS = 0.1
"""The pull back on a score that has moved by one log-odds, however far from zero it lies."""
MARGIN = 1.0
"""A false alarm's echoes are pushed to about this many log-odds below zero."""
REAL_PRICE = 0.3
"""How much the wearer's real falls count, where the population's count 1."""
EXACT_PRICE = 0.05
"""The pull on a labelled frame itself, until it lies half a log-odds on its own side of zero."""


def echoes(record: Record, profile: Profile) -> Ints:
    """Guesses at what the confirmer would see if the movement came again, like `Falls.features`.

    A record holds the features of one frame. Next time the frames will fall elsewhere in the
    movement, and if one is refused the chip will ask about the next. The record's rows are too
    coarse to give those features, but they do tell how the features change. So they are played at
    other phases and speeds, and each change from the recorded frame is added to its exact features.
    The first echo is that frame alone.
    """
    config, rng = profile.config, np.random.default_rng(record.crc)
    rate, rows_s = config.sample_rate_hz, record.times_s - 0.5 / record.row_rate_hz
    time_s = np.arange(1 - VERDICT_S * rate, 1 + AFTER_S * rate) / rate

    def played(late_s: float, speed: float, vigour: float) -> Signals:
        at = (time_s + late_s) * speed  # beyond the rows, the first and last postures are held
        axes = [
            np.interp(at, rows_s, g, g[:4].mean(), g[-4:].mean()) for g in record.acceleration_g.T
        ]
        motion_g = np.column_stack(axes)
        motion_g *= (np.linalg.norm(motion_g, axis=1, keepdims=True) + 0.01) ** (vigour - 1)
        return Extractor(config).feed(to_counts(motion_g))

    exact = np.asarray(record.features)
    error = exact - played(0, 1, 1).confirm_features[VERDICT_S - 1]
    found = [np.tile(exact, (1, CHANCES, 1))]
    for late_s, speed, vigour in rng.uniform(-1, 1, (ECHOES, 3)) * [0.5, SPEED, VIGOUR]:
        signals = played(late_s, np.exp(speed), 1 + vigour)
        # Coarse rows blunt a blow, so the loudest moment must count as loud whatever its height.
        threshold = min(profile.threshold, 0.8 * signals.svs.max())
        # With the "impact" two seconds before the verdict, the frame before that is a chance too.
        found.append(chances(config, signals, VERDICT_S - 2, threshold) + error)
    return np.concatenate(found).clip(WORD_MIN, WORD_MAX)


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
    nothing = np.empty((0, CHANCES, len(start.gains)))
    pools = [
        falls.features[falls.possible],
        *(np.concatenate([nothing, *e]) for e in (real, false)),
    ]
    exact = np.array([each[0] for each in (*real, *false)])
    wanted = np.repeat([1, -1], [len(real), len(false)])

    def drawn(pool: NDArray, count: int, blur: float) -> NDArray:
        count = count if len(pool) else 0
        return rng.choice(pool, count) + blur * rng.choice(noise, count)

    for _ in range(STEPS):
        kept = drawn(pools[0], BATCH_FALLS, FALL_NOISE), drawn(pools[1], BATCH_ECHOES, ECHO_NOISE)
        parts = [*kept, drawn(pools[2], BATCH_ECHOES, ECHO_NOISE), exact]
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
