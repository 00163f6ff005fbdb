"""Shortens long gaps, so that playing a recording costs what its samples do, not what it spans."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fallcore_golden.formats import Floats

from . import resample
from .model import Recording, Series

KEPT_S = 30
"""Of the line that bridges a gap, this much at each end is played as it is: long enough for each
average in a detector to settle. What lies between is hurried through in as long again."""
_LONG_S = 4 * KEPT_S


class Shortened:
    """A recording with whole seconds taken out of each long gap, so frames keep their phase."""

    def __init__(self, recording: Recording) -> None:
        self._source = recording
        self._cuts: list[tuple[float, int]] = []
        """For each shortened gap: its middle as played, and all the seconds taken out by then."""
        self.recording = replace(recording, chunks=self._chunks)
        """Play this one."""

    def taken_out_s(self, played_s: float) -> int:
        """What to add to a time in `recording` to get the time in the original."""
        return round(float(self.true_s(np.array(played_s))) - played_s)

    def true_s(self, played_s: Floats) -> Floats:
        """The times in the original, for times in as much of `recording` as has been read."""
        middles, taken = np.reshape([(-np.inf, 0), *self._cuts], (-1, 2)).T
        return np.asarray(played_s + taken[np.searchsorted(middles, played_s) - 1])

    @property
    def warnings(self) -> list[str]:
        """Once `recording` has been read: a line for those who see only the time as played."""
        if not self._cuts:
            return []
        return [
            f"gaps of over {_LONG_S} s were hurried through in {3 * KEPT_S} s each, so what "
            f"follows the last is played {self._cuts[-1][1]} s early"
        ]

    def _chunks(self) -> Iterator[Series]:
        self._cuts, taken = [], 0
        time, values = np.empty(0), np.empty((0, 3))
        for chunk in resample.from_zero(self._source.chunks()):
            carried = len(time[-1:])  # the row before, since a gap may lie between two chunks
            time = np.append(time[-1:], chunk.time_s)
            values = np.concatenate([values[-1:], chunk.values])
            played, rows, added_s, added = time - taken, [], [], []
            for row in np.flatnonzero(np.diff(time) > _LONG_S) + 1:
                ends = time[row - 1] + KEPT_S, time[row] - KEPT_S
                cut = math.floor(ends[1] - ends[0] - KEPT_S)
                rows += [row, row]
                added_s += [ends[0] - taken, ends[1] - taken - cut]
                added += list(resample.interpolate(ends, time, values))
                played[row:] -= cut
                taken += cut
                self._cuts.append((sum(added_s[-2:]) / 2, taken))
            yield Series(
                np.insert(played, rows, added_s)[carried:],
                np.insert(values, rows, np.reshape(added, (-1, 3)), axis=0)[carried:],
            )
