"""The published design in floating point: the definition that the golden model is held to."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from .config import Config
from .formats import DECISION_RATE_HZ, ONE, Floats
from .ticks import ticks

LIMIT = 8.0
"""Samples and features saturate here."""


def filters(config: Config, acceleration_g: Floats) -> tuple[Floats, Floats]:
    """Return the median of the last three samples, and that high-passed."""
    line = np.concatenate([acceleration_g[[0, 0]], acceleration_g])
    median = np.median(sliding_window_view(line, 3, axis=0), axis=-1)
    pole = 1 - 2.0**-config.highpass_shift
    high = lfilter([1, -1], [1, -pole], median - median[0], axis=0)
    return median, np.clip(high, -LIMIT, LIMIT)


def seven_features(config: Config, high: Floats) -> Floats:
    """A row for each decision, in g, but for the two ratios. A divisor is at least one count."""
    decisions = ticks(0, len(high), DECISION_RATE_HZ, config.sample_rate_hz)
    line = np.concatenate([np.zeros((config.window - 1, 3)), high])
    spans = sliding_window_view(line, config.window, axis=0)[decisions]
    x, z = spans[:, 0], spans[:, 2]
    mean_x, mean_z, std_x, std_z = x.mean(1), z.mean(1), x.std(1), z.std(1)
    dx, dz = x - mean_x[:, None], z - mean_z[:, None]
    count = 1 / ONE
    cov_z = std_z / np.where(mean_z < 0, np.minimum(mean_z, -count), np.maximum(mean_z, count))
    corr_xz = (dx * dz).mean(1) / np.maximum(std_x, count) / np.maximum(std_z, count)
    sv = np.linalg.norm(high[decisions], axis=1)
    columns = [mean_x, mean_z, std_z, cov_z, corr_xz, np.abs(dx).mean(1), sv]
    return np.clip(np.column_stack(columns), -LIMIT, LIMIT)
