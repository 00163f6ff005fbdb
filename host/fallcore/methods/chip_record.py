"""Direction and prior activity from what the chip stores: 16 rows a second, no gyroscope."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression

from fallcore_golden.config import Config
from fallcore_golden.core.filters import Filters, sum_vector_square
from fallcore_golden.core.history import History
from fallcore_golden.formats import ONE, SVS_ONE, Floats, to_counts
from fallcore_golden.record import Record

from .definition import ACTIVITY, TYPE, Features, Level, Method, Setup, Signals, Variant, scaled
from .papers.cumulants import direction
from .signals.motion import Motion, cut, parts

CHIP = Config()
ROW_HZ = CHIP.row_rate_hz
SURE_OF_DIRECTION, SURE_OF_ACTIVITY = 0.8, 0.7
LEAST_TURN_DEGREES = 20


def chip_rows(motion: Motion) -> Floats:
    """The rows of x, y, z and SVS that the chip would keep, over a whole recording."""
    rate, samples = CHIP.sample_rate_hz, to_counts(motion.acceleration)
    median, high = Filters(CHIP).feed(samples)
    history = History(CHIP)
    history.feed(median, sum_vector_square(high), np.zeros(len(median), bool))
    ends = np.arange(0, len(samples) * ROW_HZ // rate + 1)
    ends = np.unique([*ends[:: 7 * ROW_HZ], ends[-1]])
    rows = [
        history.rows(end * rate // ROW_HZ - 1)[-count:]
        for end, count in zip(ends[1:], np.diff(ends), strict=True)
    ]
    return np.concatenate(rows) / [ONE, ONE, ONE, SVS_ONE]


def record_rows(record: Record) -> Floats:
    """A record's rows, as `chip_rows` gives them. At 32 a second, the louder of each two."""
    rows = np.column_stack([record.acceleration_g, record.svs_g2])
    step = record.row_rate_hz // ROW_HZ
    groups = rows[len(rows) % step :].reshape(-1, step, 4)[:, ::-1]
    return groups[np.arange(len(groups)), groups[..., 3].argmax(axis=1)]


def loudest(rows: Floats, near_s: float) -> float:
    """The row of highest SVS within two seconds, which is what the report calls the impact."""
    first = min(max(round((near_s - 2) * ROW_HZ), 0), len(rows) - 1)
    return (first + int(rows[first : round((near_s + 2) * ROW_HZ), 3].argmax())) / ROW_HZ


def toppled(rows: Floats, impact_s: float, mounting: str) -> bool:
    """Whether the rows hold a whole fall from upright, as those learnt from are."""
    if not 1 <= impact_s <= len(rows) / ROW_HZ - 0.5:
        return False
    spans = (-2, -1.25), (0.6, 1.2)
    before, after = (cut(rows[:, :3], ROW_HZ, impact_s, span)[0].mean(axis=0) for span in spans)
    up, size = abs(before[1]) if mounting == "loose" else before[1], np.linalg.norm(before)
    most = np.cos(np.radians(LEAST_TURN_DEGREES)) * size * np.linalg.norm(after)
    return bool(up > 0.5 * size and before @ after < most)


def begun(rows: Floats, moment_s: float) -> bool:
    """Whether the rows hold at least half of the window about a moment."""
    return moment_s >= 0


class Liveliness(Features):
    """Uprightness and the amount of movement. Turning the sensor about y or over changes none."""

    def transform(self, X: Floats) -> Floats:
        xyz, svs = X[..., :3], X[..., 3]
        size, spread = np.linalg.norm(xyz, axis=2), xyz.var(axis=1)
        early, late = (half.mean(axis=1) for half in parts(xyz, (0, 1, 2)))
        amounts = [
            size.std(axis=1),
            np.sqrt(spread[:, 1]),
            np.sqrt(spread[:, 0] + spread[:, 2]),
            np.linalg.norm(np.diff(xyz, axis=1), axis=2).mean(axis=1),
            np.linalg.norm(late - early, axis=1),
            np.sqrt(svs.max(axis=1)),
        ]
        levels = [np.abs(xyz[..., 1].mean(axis=1)), size.mean(axis=1), size.min(axis=1)]
        return np.column_stack([*levels, *np.log(np.add(amounts, 0.02))])

    def operations(self, samples: int, channels: int) -> int:
        return 25 * samples + 25


def _build(setup: Setup) -> Variant:
    whole, logistic = partial(toppled, mounting=setup.mounting), LogisticRegression(max_iter=1000)
    activity = Level((-1, 1), Liveliness(), scaled(logistic), hop_s=0.25, reach_s=0.25)
    levels = {
        TYPE: replace(
            direction(setup.mounting), sure=SURE_OF_DIRECTION, centre=loudest, familiar=whole
        ),
        ACTIVITY: replace(activity, sure=SURE_OF_ACTIVITY, familiar=begun),
    }
    return Variant(Signals(chip_rows, rate_hz=ROW_HZ), levels)


METHOD = Method(
    "record",
    ("plus",),
    _build,
    rate_hz=CHIP.sample_rate_hz,
    rates_hz=(CHIP.sample_rate_hz, CHIP.sample_rate_hz),
    site=None,
    split=10,
    directions=True,
)
