"""The features that the `plus` preset adds, in floating point and in g."""

import numpy as np
from scipy.signal import lfilter

from .config import Config
from .formats import DECISION_RATE_HZ, ONE, Floats
from .presets import ADDED, CONFIRMING, TIME_CONSTANTS_S
from .ticks import ticks


def _average(values: Floats, name: str, rate_hz: int = DECISION_RATE_HZ) -> Floats:
    """An exponential average that starts at zero."""
    keep = np.exp(-1 / (TIME_CONSTANTS_S[name] * rate_hz))
    return lfilter([1 - keep], [1, -keep], values, axis=0)


def _length(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=1)


def added_features(config: Config, median_g: Floats) -> tuple[Floats, Floats]:
    """The predictor's added features at each decision, and the confirmer's at each frame's end."""
    rate, first = config.sample_rate_hz, median_g[0]
    decisions = ticks(0, len(median_g), DECISION_RATE_HZ, rate)
    fast = first + _average(median_g - first, "fast", rate)
    activity = _average(np.abs(median_g - fast).sum(axis=1), "activity", rate)[decisions]
    fast = fast[decisions]
    medium, slow = (first + _average(fast - first, name) for name in ("medium", "slow"))
    load = _length(fast) - 1
    along = (fast * slow).sum(axis=1) / np.maximum(_length(slow), 1 / ONE) - 1
    f = {"load": load, "along": along, "activity": activity}
    f |= {name: _average(load, name) for name in ("load_short", "load_long")}
    f |= {name: _average(activity, name) for name in ("activity_recent", "activity_lasting")}
    f |= {"speed": _average(along, "speed")}
    f |= {"swing": _length(fast - medium), "tilt": _length(medium - slow)}
    f |= {"upright": np.abs(fast[:, 1]), "upright_slow": np.abs(slow[:, 1])}

    frames = len(fast) // DECISION_RATE_HZ
    postures = np.concatenate([[first] * 4, medium[DECISION_RATE_HZ - 1 :: DECISION_RATE_HZ]])

    def posture(back: int) -> Floats:
        return postures[4 - back :][:frames]

    def most(values: Floats, *backs: int) -> Floats:
        """The highest value, or zero, in the frames that lie `backs` before each frame."""
        spans = values[: frames * DECISION_RATE_HZ].reshape(frames, DECISION_RATE_HZ)
        peaks = np.append(np.zeros(4), spans.max(axis=1, initial=0))
        return np.max([peaks[4 - back :][:frames] for back in backs], axis=0)

    c = {f"turn_{back}": _length(posture(0) - posture(back)) for back in (1, 2, 3, 4)}
    c |= {f"upright_{back}": np.abs(posture(back)[:, 1]) for back in (0, 2, 4)}
    c |= {f"activity_{back}": most(activity, back) for back in range(4)}
    c |= {f"most_{name}": most(f[name], 1, 2) for name in ("swing", "load")}
    c |= {f"least_{name}": -most(-f[name], 1, 2) for name in ("load", "load_short")}
    return np.column_stack([f[n] for n in ADDED]), np.column_stack([c[n] for n in CONFIRMING])
