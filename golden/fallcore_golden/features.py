"""The paper's seven features, in integers."""

import numpy as np
from numba import njit

from .arithmetic import divide, root, store
from .config import Config
from .formats import CORRELATION_ONE, ONE, Ints


@njit(cache=True)
def _seven(line: Ints, decisions: Ints, window: int, flags: Ints) -> Ints:
    out = np.empty((len(decisions), 7), np.int16)
    share = ONE // window
    for row, at in enumerate(decisions):
        span = line[at : at + window].astype(np.int64)
        x, z = span[:, 0], span[:, 2]
        mean_x, mean_z = store(x.sum() * share, flags, at), store(z.sum() * share, flags, at)
        xx = zz = xz = deviation = 0
        for k in range(window):
            dx, dz = x[k] - mean_x, z[k] - mean_z
            xx += dx * dx
            zz += dz * dz
            xz += dx * dz
            deviation += abs(dx)
        std_x, std_z = root(xx // window, flags, at), root(zz // window, flags, at)
        magnitude_z = store(abs(mean_z) * ONE, flags, at)
        slope = divide(xz // window, std_x, flags, at)
        out[row, 0] = mean_x
        out[row, 1] = mean_z
        out[row, 2] = std_z
        out[row, 3] = divide(std_z * (-ONE if mean_z < 0 else ONE), magnitude_z, flags, at)
        out[row, 4] = divide(slope * CORRELATION_ONE, std_z, flags, at)
        out[row, 5] = store(deviation * share, flags, at)
        out[row, 6] = root((span[-1] * span[-1]).sum(), flags, at)
    return out


class SevenFeatures:
    """Features over the last `window` high-passed samples. The window starts as zeros."""

    def __init__(self, config: Config) -> None:
        self._window = config.window
        self._earlier: Ints = np.zeros((config.window - 1, 3), np.int16)

    def feed(self, high: Ints, decisions: Ints, flags: Ints) -> Ints:
        """Return a row of features for each index in `decisions`, and mark `flags`."""
        line = np.concatenate([self._earlier, high])
        self._earlier = line[len(high) :].copy()
        return _seven(line, decisions, self._window, flags)
