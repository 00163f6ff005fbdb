"""A run of positive decisions raises Fall Risk, which then holds for 3 s."""

import numpy as np

from ..formats import HOLD_DECISIONS, VOTES, Bools


class Vote:
    """Each further run of `votes` starts the hold again."""

    def __init__(self, votes: int = VOTES) -> None:
        self._votes = votes
        self._earlier = np.zeros(HOLD_DECISIONS + votes - 2, bool)

    def feed(self, positive: Bools) -> Bools:
        """Return Fall Risk as it stands after each decision."""
        if not len(positive):
            return np.zeros(0, bool)
        line = np.concatenate([self._earlier, positive])
        self._earlier = line[len(positive) :]
        carried = np.convolve(line, np.ones(self._votes, int), "valid") == self._votes
        return np.convolve(carried, np.ones(HOLD_DECISIONS, int), "valid") > 0
