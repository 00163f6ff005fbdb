"""The RBF-SVM in integers: score = bias + Σ weight · 2^−|scaled features − vector|²."""

import numpy as np

from ..config import Config
from ..formats import GAIN_FRACTION, KERNEL_FRACTION, SCORE_FRACTION, Bools, Ints
from ..profile import SvmModel
from ..support.jit import jit


def kernel_table(config: Config) -> Ints:
    """2^−f for the middle of each step of the exponent's fraction f."""
    steps = 1 << config.kernel_bits
    fractions = (np.arange(steps) + 0.5) / steps
    return np.rint(2.0 ** (KERNEL_FRACTION - fractions)).astype(np.int64)


def scale(config: Config, model: SvmModel, features: Ints) -> tuple[Ints, Bools]:
    """Return the scaled features, and for each row whether one of them was clipped."""
    wide = (features * np.array(model.gains, np.int64) >> GAIN_FRACTION) + np.array(model.offsets)
    limit = 1 << config.vector_bits - 1
    scaled = np.clip(wide, -limit, limit - 1)
    return scaled, (scaled != wide).any(axis=1)


@jit
def _weighted_kernels(
    scaled: Ints, vectors: Ints, weights: Ints, table: Ints, fraction: int
) -> Ints:
    totals = np.zeros(len(scaled), np.int64)
    for row in range(len(scaled)):
        for i in range(len(vectors)):
            distance = 0
            for j in range(scaled.shape[1]):
                difference = scaled[row, j] - vectors[i, j]
                distance += difference * difference
            whole = distance >> fraction
            if whole <= KERNEL_FRACTION:
                step = (distance - (whole << fraction)) * len(table) >> fraction
                kernel = table[step] >> whole
                totals[row] += weights[i] * kernel >> KERNEL_FRACTION - SCORE_FRACTION
    return totals


def scores(config: Config, model: SvmModel, features: Ints) -> tuple[Ints, Bools]:
    """Return each row's score (above zero is a positive decision) and whether it was clipped."""
    scaled, clipped = scale(config, model, features)
    vectors = np.array(model.vectors, np.int64).reshape(-1, len(model.gains))
    weights = np.array(model.weights, np.int64)
    totals = _weighted_kernels(
        scaled, vectors, weights, kernel_table(config), 2 * config.vector_fraction
    )
    return totals + (model.bias << SCORE_FRACTION), clipped
