"""The families of statistics over the last `window` samples. A window starts as zeros."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..formats import CORRELATION_ONE, ONE, Floats, Ints
from .families import CHOICE_CYCLES, SEARCH_CYCLES
from .feature import Feature, Updates, exactly

CLEAR_G = 0.025
"""The ratios have an error bound only where what they divide by is above this."""


def halvings(window: int) -> int:
    """Cycles to divide a sum by the window's length, which is a power of two."""
    return window.bit_length() - 1


@dataclass(frozen=True)
class Mean(Feature):
    """The mean of a window."""

    windowed = 1
    takes = exactly(1)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return inputs[0].mean(axis=1)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        return at.store(inputs[0].sum(axis=1) * (ONE // at.window))

    def cycles(self, window: int) -> int:
        return window + 2

    def reads_first(self) -> Sequence[str]:
        return ()


@dataclass(frozen=True)
class StandardDeviation(Feature):
    """Of a window, given its mean."""

    windowed = 1
    takes = exactly(2)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return inputs[0].std(axis=1)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        values, mean = inputs
        return at.root(np.square(values - mean[:, None]).sum(axis=1) // at.window)

    def cycles(self, window: int) -> int:
        return 1 + window + halvings(window) + SEARCH_CYCLES


@dataclass(frozen=True)
class MeanDeviation(Feature):
    """The mean absolute deviation (MAD) of a window from its mean."""

    windowed = 1
    takes = exactly(2)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        values, mean = inputs
        return np.abs(values - mean[:, None]).mean(axis=1)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        values, mean = inputs
        return at.store(np.abs(values - mean[:, None]).sum(axis=1) * (ONE // at.window))

    def cycles(self, window: int) -> int:
        return window + 2


@dataclass(frozen=True)
class Correlation(Feature):
    """Pearson's, from two windows, their means, their standard deviations and `count`."""

    windowed = 2
    one = CORRELATION_ONE
    takes = exactly(7)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        a, b, mean_a, mean_b, std_a, std_b, count = inputs
        covariance = ((a - mean_a[:, None]) * (b - mean_b[:, None])).mean(axis=1)
        return covariance / np.maximum(std_a, count) / np.maximum(std_b, count)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        a, b, mean_a, mean_b, std_a, std_b, _ = inputs
        covariance = ((a - mean_a[:, None]) * (b - mean_b[:, None])).sum(axis=1) // at.window
        return at.divide(at.divide(covariance, std_a) * CORRELATION_ONE, std_b)

    def cycles(self, window: int) -> int:
        covariance = (1 + 2 * window) + (1 + window) + halvings(window)
        return covariance + 1 + 2 * (CHOICE_CYCLES + SEARCH_CYCLES)

    def reads_first(self) -> Sequence[str]:
        return self.inputs[-1:]

    def bound(self, formulas: Mapping[str, Floats]) -> Floats:
        clear = np.minimum(*(formulas[name] for name in self.inputs[4:6])) > CLEAR_G
        return np.where(clear, self.tolerance, np.inf)


@dataclass(frozen=True)
class Variation(Feature):
    """The coefficient of variation (COV), from a standard deviation, a mean and `count`."""

    takes = exactly(3)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        std, mean, count = inputs
        return std / np.where(mean < 0, np.minimum(mean, -count), np.maximum(mean, count))

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        std, mean, _ = inputs
        return at.divide(std * np.where(mean < 0, -ONE, ONE), at.store(np.abs(mean) * ONE))

    def cycles(self, window: int) -> int:
        return 2 + CHOICE_CYCLES + 2 + SEARCH_CYCLES

    def bound(self, formulas: Mapping[str, Floats]) -> Floats:
        """Here `tolerance` is a share of the value."""
        clear = np.minimum(*(np.abs(formulas[name]) for name in self.inputs[:2])) > CLEAR_G
        return np.where(clear, self.tolerance * np.abs(formulas[self.name]) + 2 / ONE, np.inf)
