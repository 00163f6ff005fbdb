"""Runs a plan's formulas or its integer models, handing each feature its inputs in time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..core.ticks import tick_samples, ticks
from ..formats import ONE, Ints
from .feature import Feature, Rate, Updates
from .plan import Plan

LIMIT = 8.0
"""Samples and features saturate here."""


class Runner:
    """One run from priming, which is at sample number `first` since reset.

    With `integers` it takes counts, in chunks of any size. Without, it takes one whole recording
    in g, and gives each feature in its unit.
    """

    def __init__(
        self, plan: Plan, sample_rate_hz: int, window: int, *, integers: bool, first: int = 0
    ) -> None:
        self._plan, self._rate_hz, self._window = plan, sample_rate_hz, window
        self._integers, self._next = integers, first
        self._state: dict[str, Any] = {}
        self._held: dict[str, Any] = {}
        """Each feature's last value before this chunk."""
        self._earlier = {name: np.zeros(window - 1, np.int64) for name in plan.windows}
        self.samples: dict[Rate, Ints] = {}
        """For each rate, the indices in the chunk of the samples at which it is due."""
        self.values: dict[str, NDArray] = {}
        """Each feature at each of its updates in the chunk."""

    def feed(self, words: Mapping[str, NDArray], flags: Ints) -> None:
        """Take at least one sample of the filters' words, by name, and mark `flags`."""
        count, rate_hz = len(flags), self._rate_hz
        if not self._state:
            words = self._prime(words)
        self._held |= {name: values[-1] for name, values in self.values.items() if len(values)}
        self.samples = {r: tick_samples(self._next, count, r.hz(rate_hz), rate_hz) for r in Rate}
        frame_ends = ticks(self._next, count, 1, rate_hz)
        ends_frame = {rate: frame_ends[self.samples[rate]] for rate in Rate}
        self._next += count
        self.values = dict(words)
        lines: dict[str, NDArray] = {}
        for name, feature in self._plan.features.items():
            if name not in words:
                rate = feature.rate
                timing = self.samples[rate], ends_frame[rate]
                at = Updates(rate.hz(rate_hz), self._window, self._state[name], *timing, flags)
                self.values[name] = self._update(feature, at, lines)
                self._state[name] = at.state
            if name in self._earlier:
                line = np.concatenate([self._earlier[name], self.values[name]])
                lines[name] = sliding_window_view(line, self._window)
                self._earlier[name] = line[count:].copy()

    def _prime(self, words: Mapping[str, NDArray]) -> Mapping[str, NDArray]:
        for name in self._plan.features:
            start = self._plan.start(name)
            if isinstance(start, str):
                value = words[start][0]
            else:
                value = start if self._integers else start / ONE
            self._state[name] = self._held[name] = value
        # Priming empties a window, and with it the sample that has just been read into it.
        emptied = (name for name in words if name in self._earlier)
        return {**words, **{name: np.append(0, words[name][1:]) for name in emptied}}

    def _update(self, feature: Feature, at: Updates, lines: Mapping[str, NDArray]) -> NDArray:
        if not len(at.samples):
            return np.empty(0, np.int64)
        inputs = [lines[name][at.samples] for name in feature.inputs[: feature.windowed]]
        inputs += [self.seen(name, feature.rate) for name in feature.inputs[feature.windowed :]]
        if self._integers:
            return feature.integers(at, *inputs)
        limit = LIMIT * ONE / feature.one
        return np.clip(feature.formula(at, *inputs), -limit, limit)

    def seen(self, name: str, rate: Rate) -> NDArray:
        """A feature's latest value at each update of `rate`."""
        own, values = self._plan.features[name].rate, self.values[name]
        if own is rate:
            return values
        updates = self.samples[rate]
        if own is not Rate.SAMPLE:
            updates = np.searchsorted(self.samples[own], updates)
        if own < rate:
            return values[updates]
        return np.append(self._held[name], values)[updates]  # a slower one is updated later

    def table(self, names: Sequence[str], rate: Rate) -> NDArray:
        """A column for each of `names`, and a row for each update of `rate`."""
        out = np.empty((len(self.samples[rate]), len(names)), np.int16 if self._integers else float)
        for column, name in enumerate(names):
            out[:, column] = self.seen(name, rate)
        return out
