"""The one gradient and the one optimiser, which every learner uses."""

import numpy as np
import pytest
from scipy.special import expit

from fallcore.training.gradient import Slopes, slopes
from fallcore.training.model import FloatSvm, kernel
from fallcore.training.optimiser import Optimiser


@pytest.mark.parametrize("part", Slopes._fields)
def test_the_gradient_equals_finite_differences(part):
    rng = np.random.default_rng(0)
    rows, wanted = rng.normal(size=(20, 3)), rng.normal(size=20)
    at = Slopes(*(rng.normal(0, 0.5, shape) for shape in (3, (5, 3), 5, 1)))

    def errors(stretch, vectors, weights, bias):
        distances = (((rows[:, None] - vectors) * np.exp(stretch)) ** 2).sum(axis=2)
        return 2.0**-distances @ weights + bias - wanted

    def loss(index, step):
        moved = getattr(at, part).copy()
        moved[index] += step
        return (errors(*at._replace(**{part: moved})) ** 2).sum() / 2

    factors = np.exp(at.stretch)
    points, vectors = rows * factors, at.vectors * factors
    found = slopes(points, vectors, factors, at.weights, kernel(points, vectors), errors(*at))
    for index, slope in np.ndenumerate(getattr(found, part)):
        assert slope == pytest.approx((loss(index, 1e-6) - loss(index, -1e-6)) / 2e-6, rel=1e-5)


def test_the_optimiser_finds_a_disc_within_its_limits():
    rng = np.random.default_rng(1)
    rows = rng.uniform(-3000, 3000, (400, 2))
    inside = np.linalg.norm(rows - [1000, 0], axis=1) < 1200
    start = FloatSvm(np.zeros(2), np.full(2, 5e-4), rng.normal(0, 0.3, (2, 2)), np.ones(2), 0.0)
    optimiser = Optimiser(start, 400, rate=0.05, decay=0, top_gain=6e-4, highest_bias=-2)
    for _ in range(400):
        optimiser.step((expit(optimiser.scores(rows)) - inside) / len(rows))
    model = optimiser.model()
    assert model.scores(rows) == pytest.approx(optimiser.scores(rows), abs=1e-3)
    assert np.mean((model.scores(rows) > 0) == inside) > 0.97
    assert model.bias <= -2 and model.gains == pytest.approx([6e-4, 6e-4])
