"""The gradient of an RBF-SVM's scores, by which every learner here moves a model.

Let p be a row of scaled features and v a support vector. A learner may stretch each feature's axis
by a factor f = exp(s), which is the same as multiplying that feature's gain. Then

    kernel = 2^−Σ f² (p − v)²,    score = bias + Σ weight · kernel,

where the first sum is over the features and the second over the vectors. The learner supplies the
*error* of each row, which is the slope of its own loss by that row's score. The chain rule does the
rest. With the *pull* of a row on a vector defined as 2 ln 2 · error · weight · kernel, the slopes
of the loss are these sums over the rows:

    by the bias:          Σ error
    by a weight:          Σ error · kernel
    by a coordinate v:    Σ pull · f² (p − v)
    by a stretch s:      −Σ pull · f² (p − v)², over the vectors too

`tests/test_gradient.py` holds them to finite differences.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_TWO_LN_2 = 2 * float(np.log(2))


class Slopes(NamedTuple):
    """The loss's slope by each kind of parameter, in that parameter's shape."""

    stretch: NDArray
    vectors: NDArray
    weights: NDArray
    bias: NDArray


def slopes(
    points: NDArray,
    vectors: NDArray,
    factors: NDArray,
    weights: NDArray,
    kernels: NDArray,
    errors: NDArray,
) -> Slopes:
    """The formulas above. `points` and `vectors` are already stretched by `factors`, and `kernels`
    has a line for each point and a column for each vector."""
    pull = kernels * errors[:, None] * (weights * _TWO_LN_2)
    # Each sum of pull · (p − v) is split into two products of matrices, so that no array of every
    # point, vector and feature is ever made.
    on_vectors = pull.T @ points - pull.sum(axis=0)[:, None] * vectors
    on_points = pull @ vectors - pull.sum(axis=1)[:, None] * points
    stretch = (on_points * points).sum(axis=0) + (on_vectors * vectors).sum(axis=0)
    return Slopes(stretch, on_vectors * factors, errors @ kernels, errors.sum(keepdims=True))
