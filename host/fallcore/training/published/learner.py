"""Fits an RBF-SVM of a given size to labelled windows, for the published design.

scikit-learn's SVC finds the support vectors. If there are too many, k-means merges them and their
weights are solved again. `refine` then retrains vectors, weights and each feature's width together.
"""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.svm import SVC

from fallcore_golden.formats import Bools, Floats

from ..model import RANGE, FloatSvm, kernel

SVC_POINTS = 2000
BATCH = 256


@dataclass(frozen=True)
class Points:
    """Labelled rows of features, each with its share of the loss."""

    features: NDArray
    positive: Bools
    share: Floats

    @classmethod
    def balanced(cls, positives: NDArray, negatives: NDArray, negative_share: float) -> Self:
        """The classes share a total of 1 as given, if both are there."""
        positive = np.arange(len(positives) + len(negatives)) < len(positives)
        share = np.where(
            positive,
            (1 - negative_share) / max(len(positives), 1),
            negative_share / max(len(negatives), 1),
        )
        return cls(np.concatenate([positives, negatives]), positive, share)

    def joined(self, other: "Points", weight: float) -> "Points":
        return Points(
            np.concatenate([self.features, other.features]),
            np.append(self.positive, other.positive),
            np.append(self.share, weight * other.share),
        )

    def rebalanced(self, negative_share: float) -> "Points":
        """The same points, with the classes sharing a total of 1 as given."""
        totals = np.bincount(self.positive, self.share)
        factors = np.array([negative_share, 1 - negative_share]) / totals
        return Points(self.features, self.positive, self.share * factors[self.positive.astype(int)])

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        return rng.choice(len(self.share), count, p=self.share / self.share.sum())


@dataclass(frozen=True)
class Settings:
    """The same for every data set."""

    width: float
    """The starting kernel width, in standard deviations times the root of the feature count."""
    noise: float
    """Jitter added to each feature, in standard deviations; it keeps the boundary smooth."""
    decay: float = 1e-4
    rate: float = 0.01


def start(
    points: Points, capacity: int, top_gain: float, settings: Settings, seed: int
) -> FloatSvm:
    """An SVC, reduced to at most `capacity` vectors."""
    rng = np.random.default_rng(seed)
    chosen, times = np.unique(points.draw(SVC_POINTS, rng), return_counts=True)
    features, positive = points.features[chosen].astype(float), points.positive[chosen]
    centre, spread = features.mean(axis=0), features.std(axis=0) + 1
    gains = np.minimum(1.5 / (settings.width * spread * np.sqrt(len(spread))), top_gain)
    scaled = np.clip((features - centre) * gains, -RANGE, RANGE)
    svc = SVC(C=3, gamma=np.log(2)).fit(scaled, positive, sample_weight=times)
    vectors, weights, bias = svc.support_vectors_, svc.dual_coef_[0], svc.intercept_[0]
    if len(vectors) > capacity:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # repeated rows do no harm
            vectors = KMeans(capacity, n_init=1, random_state=seed).fit(vectors).cluster_centers_
        ridge = Ridge(0.03).fit(kernel(scaled, vectors), svc.decision_function(scaled))
        weights, bias = ridge.coef_, ridge.intercept_
    return FloatSvm(centre, gains, vectors, 2 * weights, 2 * float(bias))


def refine(
    model: FloatSvm, points: Points, steps: int, top_gain: float, settings: Settings, seed: int
) -> FloatSvm:
    """Adam on the logistic loss, with a rate that falls to zero."""
    rng, f32 = np.random.default_rng(seed), np.float32
    base = ((points.features - model.centre) * model.gains).astype(f32)
    drawn = points.draw(steps * BATCH, rng).reshape(steps, BATCH)
    jitter = settings.noise * base[drawn.ravel()[:4096]].std(axis=0)
    noise = rng.standard_normal((8 * BATCH, base.shape[1]), f32) * jitter
    count, width = model.vectors.shape
    theta = np.concatenate([np.zeros(width), model.vectors.ravel(), model.weights, [model.bias]])
    theta = theta.astype(f32)
    stretch, flat, weights, bias = np.split(theta, np.cumsum([width, count * width, count]))
    vectors, most = flat.reshape(count, width), np.log(top_gain / model.gains)
    pace = np.repeat([0.5, 0.5, 3, 3], [width, count * width, count, 1]).astype(f32) * settings.rate
    mean, power, target = np.zeros_like(theta), np.zeros_like(theta), points.positive.astype(f32)

    for step, rows in enumerate(drawn, 1):
        factor, at = np.exp(stretch), rng.integers(7 * BATCH)
        u, v = (base[rows] + noise[at : at + BATCH]) * factor, vectors * factor
        near = kernel(u, v)
        error = (expit(near @ weights + bias) - target[rows]) / BATCH
        by_weight = error @ near + settings.decay * weights
        pull = near * error[:, None] * (weights * f32(2 * np.log(2)))
        by_v = pull.T @ u - pull.sum(axis=0)[:, None] * v
        by_u = pull @ v - pull.sum(axis=1)[:, None] * u
        by_stretch = (by_u * u).sum(axis=0) + (by_v * v).sum(axis=0)
        slope = np.concatenate([by_stretch, (by_v * factor).ravel(), by_weight, [error.sum()]])
        mean += 0.1 * (slope - mean)
        power += 0.01 * (slope * slope - power)
        scale = (1 - step / (steps + 1)) * np.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        theta -= pace * f32(scale) * mean / (np.sqrt(power) + 1e-5)
        np.minimum(stretch, most, out=stretch, casting="same_kind")

    factor = np.exp(stretch).astype(float)
    placed = np.clip(vectors * factor, -RANGE, RANGE - 0.02)
    return FloatSvm(
        model.centre, model.gains * factor, placed, weights.astype(float), float(bias[0])
    )
