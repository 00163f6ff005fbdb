"""The wait for the averages to settle, after reset and after a sensor fault."""

import numpy as np

from ..formats import Bools


class Settling:
    """The chip has settled once `decisions` have passed with no fault. With 0 it always has."""

    def __init__(self, decisions: int) -> None:
        self._wanted = decisions
        self._passed = 0
        self._faulty = False

    def feed(self, faulty: Bools, decides: Bools) -> tuple[Bools, Bools]:
        """For each sample: has the chip settled, and is this the first after a fault?

        `decides` marks the samples that end a decision period.
        """
        if not self._wanted or not len(faulty):
            return np.ones(len(faulty), bool), np.zeros(len(faulty), bool)
        total = self._passed + np.cumsum(decides)
        since_fault = total - np.maximum.accumulate(total * faulty)
        recovered = np.append(self._faulty, faulty[:-1]) & ~faulty
        self._passed, self._faulty = int(since_fault[-1]), bool(faulty[-1])
        return since_fault - decides >= self._wanted, recovered
