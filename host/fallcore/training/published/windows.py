"""The labelled windows that the published design learns from. A window is one decision's row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from fallcore_golden.config import Config
from fallcore_golden.core.ticks import tick_samples
from fallcore_golden.formats import (
    DECISION_RATE_HZ,
    ONE,
    VOTES,
    Floats,
    Ints,
    to_counts,
)

from ..examples import SAFE_S, Example, stream
from ..model import FloatSvm
from ..points import Points

VOTE_SPAN_S = (0.15, 0.55)
"""The last of a vote's three windows should end between these times before impact. The span is
narrower than the alarm method's lead: here all three windows are labelled as a fall, and reaching
further back labels ordinary movement too, which costs about three points of specificity."""
VIEWS = 4
"""The published design fits a trial as recorded, and with other phases, turns and vigour."""
TURN_DEGREES = 25
HARDEST, WINDOWS_PER_EXTRA = 4, 100
"""Each round takes so many hard negatives from a view, and one more for so many windows in it."""
PREDICTOR_NEGATIVE_SHARE = 0.7


@dataclass(frozen=True)
class View:
    """The predictor's features, at seconds from the recording's first sample."""

    decision_s: Floats
    features: Ints
    lead_s: tuple[float, float] = VOTE_SPAN_S
    """The least and the most time before impact at which it teaches the vote to be carried."""


def _view(config: Config, samples: Ints, lead_in: int) -> View:
    rate = config.sample_rate_hz
    decisions = tick_samples(0, lead_in + len(samples), DECISION_RATE_HZ, rate)
    features = [signals.features for signals in stream(config, samples, lead_in)]
    return View((decisions - lead_in) / rate, np.concatenate(features))


def _turned(config: Config, acceleration_g: Floats, rng: np.random.Generator) -> View:
    angles = rng.uniform(-1, 1, 3) * [8, TURN_DEGREES, 8]
    turned = acceleration_g @ Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    size = np.linalg.norm(turned, axis=1, keepdims=True) + 1e-6
    turned *= size ** rng.uniform(-0.15, 0.15) * rng.uniform(0.97, 1.03)
    return _view(config, to_counts(turned), int(rng.integers(config.sample_rate_hz)))


def material(example: Example, config: Config, rng: np.random.Generator) -> tuple[View, ...]:
    """What the published method takes from one trial: `VIEWS` views of it."""
    others = (_turned(config, example.samples / ONE, rng) for _ in range(VIEWS - 1))
    return _view(config, example.samples, example.lead_in), *others


def _votes(scores: NDArray) -> NDArray:
    """For each decision, the weakest of the three scores that its vote rests on."""
    return sliding_window_view(np.append([-np.inf] * (VOTES - 1), scores), VOTES).min(axis=1)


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
        for example, view in ((e, view) for e in examples for view in e.material):
            lead = (np.inf if example.impact_s is None else example.impact_s) - view.decision_s
            least_s, most_s = view.lead_s
            rows.append(view.features[lead >= least_s])
            index, lead = first + np.arange(len(rows[-1])), lead[: len(rows[-1])]
            timely = index[(lead < most_s) & (index >= first + VOTES - 1)]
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
