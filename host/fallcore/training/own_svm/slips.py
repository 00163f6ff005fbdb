"""Mistakes that leave a chip blind although it follows the designer's model exactly.

Agreement is counted on the rows that were given, so it cannot show that those rows are unlike what
the chip will see, or that the wrong class is called a fall. These checks hold the model against
what is known of the chip's own features. A sure sign is refused, and a doubt is returned as text.
"""

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features.registry import never_negative
from fallcore_golden.formats import WORD_MAX, WORD_MIN, Floats, Ints, to_counts
from fallcore_golden.profile import SvmModel
from fallcore_sim import synthetic

from .estimator import Reading

MOST_POSITIVE = 0.9
"""A model that calls more of its rows falls than this probably has its classes the wrong way up."""
FALLING_S = {"predictor": (-1.0, 0.5), "confirmer": (0.5, 4.0)}
"""For each model, the time about an impact in which it would be expected to say "fall"."""
_UNSCALED = (
    "fit on the features as `fallcore features` gives them, with any scaler inside a Pipeline"
)
_ORDER = "fit on a DataFrame with the features' names, or put the columns in the Config's order"


def _are_counts(values: Floats, ones: Ints) -> bool:
    """Whether most values are whole counts, as the chip's are, or those cut to a few decimals."""
    whole = np.rint(values)
    written = [whole, *(np.round(whole / ones, places) * ones for places in range(2, 7))]
    return any(np.mean(np.abs(values - each) < 0.02) > 0.5 for each in written)


def _look_scaled(units: Floats) -> bool:
    """Whether every column has the same spread or ends, as after one of scikit-learn's scalers."""
    low, high = np.quantile(units, [0.25, 0.75], axis=0)
    sizes = [units.std(axis=0), high - low, np.ptp(units, axis=0) / 2, np.ptp(units, axis=0)]
    sizes += [np.abs(units).max(axis=0), np.linalg.norm(units, axis=1)]
    return any(np.allclose(size, 1, atol=0.02) for size in sizes)


def check_rows(reading: Reading, names: tuple[str, ...]) -> list[str]:
    """Could the chip give these rows, and those that the model was fitted on? Returns doubts."""
    rows, vectors, ones = reading.rows, reading.vectors, reading.ones
    true_rows, true_vectors = _are_counts(rows, ones), _are_counts(vectors, ones)
    whole = np.mean(np.abs(rows - np.rint(rows)) < 0.02) > 0.9
    if not whole and _look_scaled(rows / ones):
        raise FallcoreError(f"the rows look scaled, and the chip's features are not: {_UNSCALED}")
    if (beyond := (np.rint(rows) < WORD_MIN) | (np.rint(rows) > WORD_MAX)).any():
        row, column = np.argwhere(beyond)[0]
        raise FallcoreError(
            f"the chip's {names[column]} never reaches {rows[row, column] / ones[column]:g}: give "
            "the rows unscaled, in the units of `fallcore features`, or else set in_counts"
        )
    margin = np.ptp(rows, axis=0) / 2
    outside = (vectors < rows.min(axis=0) - margin) | (vectors > rows.max(axis=0) + margin)
    apart = outside.any(axis=1).mean() > 0.25
    if apart and not true_vectors:
        raise FallcoreError(f"it seems to have been fitted on scaled rows: {_UNSCALED}")
    for column, name in enumerate(names):
        below = max(np.mean(each[:, column] < -0.01 * ones[column]) for each in (rows, vectors))
        if true_vectors and below > 0.05 and never_negative(name):
            raise FallcoreError(
                f"the chip's {name} is never below zero, and the column taken for it is, so the "
                f"columns are not in the order {', '.join(names)}: {_ORDER}"
            )
    if not (true_rows and true_vectors):
        return [f"it has values that the chip never gives. If they were scaled, {_UNSCALED}"]
    if apart:
        return [f"it was fitted on rows unlike these. If they were in another order, {_ORDER}"]
    return []


def _synthetic_shares(config: Config, role: str, model: SvmModel) -> tuple[float, float]:
    """Of the synthetic patient's daily activity, and of the falls, the share that is positive."""
    rate, rng = config.sample_rate_hz, np.random.default_rng(0)
    daily, falling = [], []
    for activity in (*synthetic.DAILY, *synthetic.FALLS):
        motion = synthetic.motion(activity, rng, rate, duration_s=12.0)
        signals = Extractor(config).feed(to_counts(motion.acceleration_g))
        at, features, runs = signals.decisions, signals.features, signals.predicting
        if role == "confirmer":
            at, features, runs = signals.frames, signals.confirm_features, signals.confirming
        positive = svm.scores(config, model, features)[0] > 0
        if motion.impact_s:
            start, stop = rate * np.add(FALLING_S[role], motion.impact_s)
            falling += positive[runs & (at >= start) & (at <= stop)].tolist()
        else:
            daily += positive[runs].tolist()
    return sum(daily) / max(len(daily), 1), sum(falling) / max(len(falling), 1)


def rehearse(config: Config, role: str, model: SvmModel, reading: Reading) -> list[str]:
    """Does the model favour falls over daily activity? Returns doubts.

    The synthetic patient is made up, so that alone refuses no model: the designer's own rows must
    agree, and the designer must have left the class to be guessed.
    """
    daily, falling = _synthetic_shares(config, role, model)
    share = np.mean(svm.scores(config, model, np.rint(reading.rows).astype(np.int64))[0] > 0)
    inverted = daily > max(falling, 0.5)
    lopsided = share > MOST_POSITIVE and reading.class_is_guessed
    if inverted or lopsided:
        doubt = (
            f"it calls {share:.0%} of the rows falls, and {daily:.0%} of the synthetic patient's "
            "daily activity: if the other class is the fall, name that with positive="
        )
        if inverted and lopsided:
            raise FallcoreError(doubt)
        return [doubt]
    # A model of real falls may rightly miss made-up ones, so labelled columns are trusted.
    if not falling and reading.order_is_guessed:
        return [
            f"it finds none of the synthetic patient's falls. If its columns are mixed, {_ORDER}"
        ]
    return []
