"""Whether the wearer has got up since the last fall.

The thigh is upright when y reads at least `UPRIGHT_COUNTS`. A wearer is either *up* or *down*.
Each sample that speaks against the present state adds one to a count of evidence, each other sample
takes one away, and enough evidence changes the state. So a stride or a jolt changes nothing.

Only a change from down to up counts as getting up. A thigh is upright on someone who kneels too,
and someone who fell to their knees and stayed there must not pass for recovered.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..formats import ONE, Bools, as_samples

UPRIGHT_COUNTS = ONE * 25 // 32
"""0.78 g: the sensor's y is within 39° of straight up."""
DOWN_S = 1
"""The evidence that the wearer is down."""
UP_S = 3
"""The evidence that they are up again. A fall's verdict comes sooner than this can."""


class Upright:
    """Starts as the chip does after reset: the wearer is up, and the status bit is clear."""

    def __init__(self, config: Config) -> None:
        self._rate = config.sample_rate_hz
        self._count = self._evidence = 0
        self._down = self._got_up = False

    def feed(self, samples: ArrayLike, falls: Iterable[int]) -> Bools:
        """The UPRIGHT status bit after each of the next samples.

        `falls` are the numbers, from reset, of the samples that raised a fall.
        """
        fell, bits = set(falls), []
        for upright in (as_samples(samples)[:, 1] >= UPRIGHT_COUNTS).tolist():
            self._evidence = max(self._evidence + (1 if upright == self._down else -1), 0)
            if self._evidence == self._rate * (UP_S if self._down else DOWN_S):
                self._got_up |= self._down
                self._down, self._evidence = not self._down, 0
            if self._count in fell:
                self._got_up = False
            self._count += 1
            bits.append(self._got_up)
        return np.array(bits, bool)
