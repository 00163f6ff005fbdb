"""Fits an RBF-SVM of a given size to labelled windows, for the published design.

scikit-learn's SVC finds the support vectors. If there are too many, k-means merges them and their
weights are solved again. `refine` then retrains vectors, weights and each feature's width together.
"""

import warnings

import numpy as np
from scipy.special import expit
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.svm import SVC

from ..model import RANGE, FloatSvm, kernel
from ..optimiser import Optimiser
from ..points import Points

SVC_POINTS = 2000
BATCH = 256
RATE, DECAY = 0.01, 1e-4
NOISE = 0.3
"""Jitter added to each feature, in standard deviations; it keeps the boundary smooth."""


def start(points: Points, capacity: int, top_gain: float, seed: int) -> FloatSvm:
    """An SVC, reduced to at most `capacity` vectors."""
    rng = np.random.default_rng(seed)
    chosen, times = np.unique(points.draw(SVC_POINTS, rng), return_counts=True)
    features, positive = points.features[chosen].astype(float), points.positive[chosen]
    centre, spread = features.mean(axis=0), features.std(axis=0) + 1
    gains = np.minimum(1.5 / (spread * np.sqrt(len(spread))), top_gain)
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


def refine(model: FloatSvm, points: Points, steps: int, top_gain: float, seed: int) -> FloatSvm:
    """Go on from `model`, with the logistic loss on batches of points drawn by their shares."""
    rng = np.random.default_rng(seed)
    batches = points.draw(steps * BATCH, rng).reshape(steps, BATCH)
    jitter = NOISE * points.features[batches.ravel()[:4096]].std(axis=0)
    # Drawing noise is slow, so each step takes a slice of one pool.
    noise = rng.standard_normal((8 * BATCH, len(jitter)), np.float32) * jitter
    optimiser = Optimiser(model, steps, RATE, DECAY, top_gain)
    for rows in batches:
        at = rng.integers(len(noise) - BATCH)
        scores = optimiser.scores(points.features[rows] + noise[at : at + BATCH])
        optimiser.step((expit(scores) - points.positive[rows]) / BATCH)
    return optimiser.model()
