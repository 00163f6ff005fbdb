"""The windows that the published design learns from, and every design's SVS threshold."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fallcore_golden.config import Config
from fallcore_golden.formats import SVS_BITS, SVS_ONE, VOTES

from ...recordings import Kind
from ..examples import SAFE_S, Example, View
from ..model import FloatSvm
from .learner import Points

LEAD_S = (0.15, 0.55)
"""The vote should be carried this long before impact."""
HARDEST = 4
WINDOWS_PER_EXTRA = 100
PREDICTOR_NEGATIVE_SHARE = 0.7
GATE, HIGHEST_GATE_G2 = 0.6, 1.5
"""Before a confirmer, the threshold is this share of the softest falls' peak SVS, up to a limit."""


def _votes(scores: NDArray) -> NDArray:
    """For each decision, the weakest of the three scores that its vote rests on."""
    return sliding_window_view(np.append([-np.inf] * (VOTES - 1), scores), VOTES).min(axis=1)


def _learnt(examples: Sequence[Example]) -> list[tuple[Example, View]]:
    """Near-falls are neither class, so they are left out."""
    return [(e, view) for e in examples if e.kind is not Kind.NEAR_FALL for view in e.views]


class Windows:
    """The predictor's points. Alarms are judged by recording, so the labels follow the model:

    a fall gives the three windows in a row that come nearest to carrying the vote in time, and
    daily activity gives those that come nearest to carrying it wrongly, with some drawn at random.
    """

    def __init__(self, examples: Sequence[Example], width: int, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._timely: list[NDArray] = []
        self._safe: list[NDArray] = []
        rows: list[NDArray] = [np.empty((0, width), np.int16)]
        first = 0
        for example, view in _learnt(examples):
            lead = (np.inf if example.impact_s is None else example.impact_s) - view.decision_s
            rows.append(view.features[lead >= LEAD_S[0]])
            index, lead = first + np.arange(len(rows[-1])), lead[: len(rows[-1])]
            timely = index[(lead < LEAD_S[1]) & (index >= first + VOTES - 1)]
            self._timely += [timely] * bool(len(timely))
            self._safe += [index[lead > SAFE_S]] * bool((lead > SAFE_S).any())
            first += len(index)
        self._features = np.concatenate(rows)
        self._negative = [self._rng.choice(safe, 1 + len(safe) // 40) for safe in self._safe]

    def points(self, model: FloatSvm | None) -> Points:
        """Label by `model`, keeping the hard negatives of earlier calls."""
        ends = [timely[-1] for timely in self._timely]
        if model:
            votes = _votes(model.scores(self._features))
            ends = [timely[votes[timely].argmax()] for timely in self._timely]
            for safe in self._safe:
                count = HARDEST + len(safe) // WINDOWS_PER_EXTRA
                self._negative.append(safe[np.argsort(-votes[safe])[:count]])
        positive = (np.array(ends, int)[:, None] - np.arange(VOTES)).ravel()
        negative = np.concatenate([np.empty(0, int), *self._negative])
        return Points.balanced(
            self._features[positive], self._features[negative], PREDICTOR_NEGATIVE_SHARE
        )


def peaks(examples: Sequence[Example]) -> Points:
    """Each trial's highest SVS. With no daily activity, the time before each fall stands for it."""
    falls = [e.peak_svs for e in examples if e.kind is Kind.FALL]
    daily = [e.peak_svs for e in examples if e.kind is Kind.DAILY]
    before = [e.earlier_svs for e in examples if e.kind is Kind.FALL]
    return Points.balanced(np.array(falls)[:, None], np.array(daily or before)[:, None], 0.5)


def threshold(config: Config, points: Points) -> int:
    """The patient's SVS threshold.

    Alone it must part falls from daily activity: the class is regressed on peak SVS, and the line
    crosses one half there. Before a confirmer it need only let every fall through.
    """
    svs = points.features[:, 0].astype(float)
    softest = float(np.quantile(svs[points.positive], 0.03))
    value = min(GATE * softest, HIGHEST_GATE_G2 * SVS_ONE)
    if len(config.models) == 1:
        mean = np.average(svs, weights=points.share)
        rate = np.average(points.positive, weights=points.share)
        covariance = np.average((svs - mean) * (points.positive - rate), weights=points.share)
        if covariance > 0:
            variance = np.average((svs - mean) ** 2, weights=points.share)
            value = mean + (0.5 - rate) * variance / covariance
    return int(np.clip(value, 0.4 * SVS_ONE, (1 << SVS_BITS) - 1))
