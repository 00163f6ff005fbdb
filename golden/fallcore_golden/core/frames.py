"""One-second frames, each loud or quiet, and what their code means."""

import numpy as np

from ..config import Config
from ..formats import SVS_RATE_HZ, Bools, Ints
from .ticks import ticks

CODE_BITS = 4


def is_candidate(config: Config, code: int, risk_before: bool) -> bool:
    """Is it a fall or, where there is a confirmer, a matter for it?

    `code` has the newest frame in bit 0. `risk_before` is Fall Risk at the end of the frame
    before the newest.
    """
    triggers = config.design.triggers
    return code in triggers and (risk_before or not triggers[code])


class Frames:
    """The frames before the first are quiet."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._count = 0
        self._loud = False
        self._code = 0
        self._risk = False
        self._resting = 0

    def feed(self, above: Bools, risk: Bools) -> tuple[Ints, Bools]:
        """Return the code of each frame that ends, and whether it is a candidate.

        For each sample, `above` says that SVS exceeds the threshold and `risk` is Fall Risk.
        """
        first, count, rate = self._count, len(above), self._config.sample_rate_hz
        self._count += count
        if self._config.svs_mode == "pick":
            above = above & ticks(first, count, SVS_RATE_HZ, rate)
        codes, candidates, start = [], [], 0
        for end in np.flatnonzero(ticks(first, count, 1, rate)).tolist():
            loud = self._loud or bool(above[start : end + 1].any())
            self._code = (self._code << 1 | loud) % (1 << CODE_BITS)
            codes.append(self._code)
            candidates.append(is_candidate(self._config, self._code, self._risk))
            self._loud, self._risk, start = False, bool(risk[end]), end + 1
        self._loud |= bool(above[start:].any())
        return np.array(codes, np.int64), np.array(candidates, bool)

    def rest(self, candidates: Bools, confirmed: Bools) -> Bools:
        """`candidates`, less those that come within the preset's `rest_frames` of a fall."""
        kept = candidates.copy()
        for frame, fell in enumerate((candidates & confirmed).tolist()):
            if self._resting:
                self._resting -= 1
                kept[frame] = False
            elif fell:
                self._resting = self._config.design.rest_frames
        return kept
