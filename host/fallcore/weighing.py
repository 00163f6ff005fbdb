"""An SVM's score in a unit that means something, and which features decided it.

An RBF-SVM has no weight for each feature. So each feature in turn is given another value, with the
rest left as they were, and the golden model says what the score would then have been.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fallcore_golden.config import MODELS, Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.features import offered
from fallcore_golden.features.registry import never_negative
from fallcore_golden.formats import GAIN_FRACTION, ONE, SCORE_FRACTION, WORD_MAX, WORD_MIN, Ints
from fallcore_golden.profile import Profile, SvmModel

TRIED_VALUES = 200
STILL_S = 20


@dataclass(frozen=True)
class Influence:
    """One feature's part in a score. Both values are in `unit`."""

    name: str
    meaning: str
    unit: str
    value: float
    instead: float
    """For a positive score, its value while standing still. For any other, the value nearest to its
    own that makes the score positive or, if none does, the one that comes closest."""
    score_instead: float


@dataclass(frozen=True)
class Weighing:
    """One score of the `predictor` or the `confirmer`. Above zero says "fall"."""

    model: str
    score: float
    unit: str
    counts: int
    """The score as the chip has it."""
    clipped: bool
    """Whether a feature lay beyond what the model's scaling can hold."""
    features: list[Influence]
    """All of them, with those that counted most first."""


def score_per_log_odds(profile: Profile) -> list[float] | None:
    """For each model, the score that stands for one log-odds, if the profile's training says."""
    said = profile.provenance.get("score_per_log_odds")
    if not isinstance(said, list) or len(said) != len(profile.models):
        return None
    return said if all(isinstance(unit, float) and unit > 0 for unit in said) else None


def score_unit(profile: Profile, model: str) -> tuple[float, str]:
    """The counts in one unit of a model's score, and that unit's name.

    It is log-odds if the profile's training says how to get them. Otherwise it is the size of the
    bias, which is all that is left of the score far from every support vector.
    """
    index = MODELS.index(model)
    if said := score_per_log_odds(profile):
        return said[index], "log-odds"
    bias = abs(profile.models[index].bias) << SCORE_FRACTION
    return (bias, "times its bias") if bias else (1, "counts")


@cache
def _while_still(config: Config, model: str) -> Ints:
    signals = Extractor(config).feed(np.tile([0, ONE, 0], (STILL_S * config.sample_rate_hz, 1)))
    return np.asarray((signals.features if model == "predictor" else signals.confirm_features)[-1])


def _scores_with(config: Config, model: SvmModel, row: Ints, column: int, values: Ints) -> Ints:
    rows = np.tile(row, (len(values), 1))
    rows[:, column] = values
    return svm.scores(config, model, rows)[0]


def _better_values(config: Config, model: SvmModel, row: Ints, names: tuple[str, ...]) -> list[int]:
    """For a score that is too low, each feature's `Influence.instead`, in counts.

    Values are tried over the span of the support vectors. A row may be so far from all of them that
    no single change moves its score. It is then held against the nearest one that stands for falls.
    """
    if not model.vectors:
        return list(row)
    vectors, gains = np.array(model.vectors), np.array(model.gains)
    places = (vectors - model.offsets) * (1 << GAIN_FRACTION) // np.where(gains, gains, 1)
    lowest = [0 if never_negative(name) else WORD_MIN for name in names]
    places = np.where(gains, np.clip(places, lowest, WORD_MAX), row)
    distances = np.linalg.norm(vectors - svm.scale(config, model, row[None])[0], axis=1)
    nearest = places[np.lexsort([distances, np.array(model.weights) <= 0])[0]]
    better = []
    for column, own in enumerate(row):
        span = np.append(places[:, column], own)
        values = np.linspace(span.min(), span.max(), TRIED_VALUES).round().astype(np.int64)
        scores = _scores_with(config, model, row, column, values)
        if len(passing := values[scores > 0]):
            better.append(passing[np.abs(passing - own).argmin()])
        else:
            better.append(values[scores.argmax()] if np.ptp(scores) else nearest[column])
    return better


def weigh(profile: Profile, model: str, features: Ints) -> Weighing:
    """The score of the `predictor` or the `confirmer` for one row of its features, in counts."""
    config, fitted, row = profile.config, getattr(profile, model), features.astype(np.int64)
    names, (one, unit) = getattr(config.design, model), score_unit(profile, model)
    (score,), (clipped,) = svm.scores(config, fitted, row[None])
    others = (
        _while_still(config, model) if score > 0 else _better_values(config, fitted, row, names)
    )
    ranked = []
    for column, (name, other) in enumerate(zip(names, others, strict=True)):
        (changed,) = _scores_with(config, fitted, row, column, np.array([other]))
        feature, move = offered()[name], abs(int(other - row[column]) * fitted.gains[column])
        own, tried = float(row[column] / feature.one), float(other / feature.one)
        influence = Influence(name, feature.meaning, feature.unit, own, tried, float(changed / one))
        if score > 0:
            rank = changed, -move  # the greatest loss first
        else:
            rank = -min(changed, 1), move if changed > 0 else -move  # the smallest that passes
        ranked.append((rank, column, influence))
    influences = [influence for *_, influence in sorted(ranked)]
    return Weighing(model, float(score / one), unit, int(score), bool(clipped), influences)
