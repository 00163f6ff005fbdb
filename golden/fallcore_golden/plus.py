"""The features that the `plus` preset adds, in integers.

All come from exponential averages. Each is a length, or the size of a y component, so none changes
when the sensor is turned about the leg or worn upside down. `reference_plus` has the formulas.
"""

import math

import numpy as np
from numba import njit

from .arithmetic import divide, root, store
from .config import Config
from .formats import DECISION_RATE_HZ, ONE, Ints
from .presets import ADDED, CONFIRMING, TIME_CONSTANTS_S


def coefficients(config: Config) -> dict[str, int]:
    """The share of a new value in each average, in Q12."""
    return {
        name: round(ONE * -math.expm1(-1 / (seconds * rate)))
        for name, seconds in TIME_CONSTANTS_S.items()
        for rate in [config.sample_rate_hz if name in ("fast", "activity") else DECISION_RATE_HZ]
    }


@njit(cache=True)
def _toward(old: int, new: int, share: int, flags: Ints, at: int) -> int:
    return store(old * (ONE - share) + new * share, flags, at)


@njit(cache=True)
def _distance(a: Ints, b: Ints, flags: Ints, at: int) -> int:
    return root(((a - b) * (a - b)).sum(), flags, at)


@njit(cache=True)
def _each_sample(
    median: Ints, fast: Ints, activity: Ints, shares: tuple[int, ...], flags: Ints
) -> Ints:
    """Rows of the fast average's x, y and z, and the activity."""
    out = np.empty((len(median), 4), np.int16)
    for n in range(len(median)):
        total = activity[0] * (ONE - shares[1])
        for axis in range(3):
            fast[axis] = out[n, axis] = _toward(fast[axis], median[n, axis], shares[0], flags, n)
            total += abs(median[n, axis] - fast[axis]) * shares[1]
        activity[0] = out[n, 3] = store(total, flags, n)
    return out


@njit(cache=True)
def _each_decision(
    rows: Ints, decisions: Ints, gravity: Ints, last: Ints, shares: tuple[int, ...], flags: Ints
) -> tuple[Ints, Ints]:
    """The added features, and the posture (the medium average), at each decision."""
    medium_share, slow_share, short, long, speed, recent, lasting = shares
    out, postures = np.empty((len(rows), len(last)), np.int16), np.empty((len(rows), 3), np.int64)
    medium, slow = gravity[0], gravity[1]
    for row, at in enumerate(decisions):
        fast, activity = rows[row, :3].astype(np.int64), rows[row, 3]
        for axis in range(3):
            medium[axis] = _toward(medium[axis], fast[axis], medium_share, flags, at)
            slow[axis] = _toward(slow[axis], fast[axis], slow_share, flags, at)
        load = root((fast * fast).sum(), flags, at) - ONE
        along = divide((fast * slow).sum(), root((slow * slow).sum(), flags, at), flags, at)
        along = store((along - ONE) * ONE, flags, at)
        last[0] = load
        last[1] = _toward(last[1], load, short, flags, at)
        last[2] = _toward(last[2], load, long, flags, at)
        last[3] = along
        last[4] = _toward(last[4], along, speed, flags, at)
        last[5] = _distance(fast, medium, flags, at)
        last[6] = _distance(medium, slow, flags, at)
        last[7] = store(abs(fast[1]) * ONE, flags, at)
        last[8] = store(abs(slow[1]) * ONE, flags, at)
        last[9] = activity
        last[10] = _toward(last[10], activity, recent, flags, at)
        last[11] = _toward(last[11], activity, lasting, flags, at)
        out[row], postures[row] = last, medium
    return out, postures


@njit(cache=True)
def _each_frame(extremes: Ints, postures: Ints, frames: Ints, flags: Ints) -> Ints:
    """Both arrays start four frames early. `extremes` has the five values of `_EXTREMES`."""
    out = np.empty((len(frames), 15), np.int16)
    for row, at in enumerate(frames):
        now = row + 4
        for back in range(4):
            out[row, back] = _distance(postures[now], postures[now - 1 - back], flags, at)
            out[row, 7 + back] = extremes[now - back, 0]
        for column, back in enumerate((0, 2, 4)):
            out[row, 4 + column] = store(abs(postures[now - back, 1]) * ONE, flags, at)
        for column in (1, 2):
            out[row, 10 + column] = max(extremes[now - 1, column], extremes[now - 2, column])
        for column in (3, 4):
            out[row, 10 + column] = min(extremes[now - 1, column], extremes[now - 2, column])
    return out


_EXTREMES = [ADDED.index(name) for name in ("activity", "swing", "load", "load", "load_short")]
"""Of each frame, the highest of the first three and the lowest of the rest, counting zero in."""


class AddedFeatures:
    """The vector averages start at the first sample, and everything else at zero."""

    def __init__(self, config: Config) -> None:
        self._shares = tuple(coefficients(config).values())
        self._vectors: Ints | None = None
        self._activity = np.zeros(1, np.int64)
        self._last = np.zeros(len(ADDED), np.int64)
        self._open: Ints = np.empty((0, len(_EXTREMES)), np.int64)
        self._extremes: Ints = np.zeros((4, len(_EXTREMES)), np.int64)
        self._postures: Ints = np.empty((0, 3), np.int64)

    def feed(self, median: Ints, decisions: Ints, frames: Ints, flags: Ints) -> tuple[Ints, Ints]:
        """Return the predictor's added features and the confirmer's, and mark `flags`."""
        if not len(median):
            return np.empty((0, len(ADDED)), np.int16), np.empty((0, len(CONFIRMING)), np.int16)
        if self._vectors is None:
            self._vectors = median[[0] * 3].astype(np.int64)
            self._postures = median[[0] * 4].astype(np.int64)
        rows = _each_sample(median, self._vectors[0], self._activity, self._shares[:2], flags)
        added, postures = _each_decision(
            rows[decisions], decisions, self._vectors[1:], self._last, self._shares[2:], flags
        )

        line, closed = (
            np.concatenate([self._open, added[:, _EXTREMES]]),
            len(frames) * DECISION_RATE_HZ,
        )
        spans = line[:closed].reshape(len(frames), DECISION_RATE_HZ, len(_EXTREMES))
        latest = np.hstack([spans[..., :3].max(1, initial=0), spans[..., 3:].min(1, initial=0)])
        extremes = np.concatenate([self._extremes, latest])
        postures = np.concatenate([self._postures, postures[np.searchsorted(decisions, frames)]])
        self._open, self._extremes, self._postures = line[closed:], extremes[-4:], postures[-4:]
        return added, _each_frame(extremes, postures, frames, flags)
