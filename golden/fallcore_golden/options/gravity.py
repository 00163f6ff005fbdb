"""Which way gravity points, and whether the wearer walks with it along y.

The chip takes a *look* at a sample about 16 times a second. At each look, its estimate of gravity
moves one step of 1/32 g towards the sample on each axis. Such an estimate settles on the median of
the last few seconds, so strides hardly move it, and it needs no multiplier.

Sixteen looks count as a second. A second is *walking* if at any of its looks some axis was more
than a quarter of a g from the estimate. That test favours no axis, so it works however the sensor
is worn. Someone who sits or lies also has gravity off y, but is not walking.

A second of walking is evidence that the sensor is worn wrongly if gravity's y is under half a g,
and that it is worn rightly if y is at least 7/8 g. Anything between counts as rest, for that is
where a cyclist's thigh is. The two kinds of evidence cancel, and both fade while the wearer rests.
Enough of either becomes the verdict, which stands until there is enough of the other.
"""

from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..formats import ONE, Ints, as_samples
from ..front_ends.axes import format_axes, parse_axes
from ..registers import Worn

STEP_BITS = 7
"""The low bits of a sample that are dropped, which leaves steps of 1/32 g."""
LOOKS_PER_S = 16
STRIDE_STEPS = (ONE // 4) >> STEP_BITS
"""A look from -STRIDE_STEPS to STRIDE_STEPS - 1 away from the estimate is at rest."""
ASKEW_STEPS = (ONE // 2) >> STEP_BITS
"""With less than this on y, gravity is more than 60° from it."""
UPRIGHT_STEPS = (ONE * 7 // 8) >> STEP_BITS
"""With at least this on y, gravity is within 29° of it."""
ENOUGH_S = 90
"""The evidence that makes a verdict."""
FADE_S = 8
"""A second of evidence fades in this many seconds of rest, so a night's turns do not add up."""


def samples_per_look(config: Config) -> int:
    """The last of each so many samples is looked at."""
    return round(config.sample_rate_hz / LOOKS_PER_S)


def encode_axes(axes: str) -> int:
    """The AXES register of a chip that was generated with `--axes`. `-z,x,y` is 0xB12."""
    x, y, z = (axis + 1 + 8 * flip for axis, flip in parse_axes(axes))
    return x << 8 | y << 4 | z


def decode_axes(word: int) -> str:
    """The `--axes` that an AXES register stands for."""
    digits = (word >> shift & 0xF for shift in (8, 4, 0))
    return format_axes((digit % 4 - 1, digit >= 8) for digit in digits)


def _towards(estimate: int, look: int) -> int:
    return estimate + (look > estimate) - (look < estimate)


class Gravity:
    """Starts as the chip does after reset: gravity is zero, and there is no verdict."""

    def __init__(self, config: Config) -> None:
        self._period = samples_per_look(config)
        self._samples = self._looks = 0
        self._estimate = np.zeros(3, np.int64)
        self._walking = False
        self._evidence = 0
        """In seconds: above zero for WRONGLY, and below it for RIGHTLY."""
        self.verdict: Worn | None = None
        """The bit that is set in the WORN register."""

    @property
    def counts(self) -> Ints:
        """GRAVITY_X, GRAVITY_Y and GRAVITY_Z."""
        return self._estimate << STEP_BITS

    def feed(self, samples: ArrayLike) -> list[tuple[int, Worn]]:
        """Take the next samples. Returns each new verdict, after its sample's number from reset."""
        rows = as_samples(samples).astype(np.int64)
        looks = rows[(-self._samples - 1) % self._period :: self._period] >> STEP_BITS
        self._samples += len(rows)
        axes = zip(looks.T.tolist(), self._estimate.tolist(), strict=True)
        estimates = np.array([[*accumulate(axis, _towards, initial=at)] for axis, at in axes]).T
        before, self._estimate = estimates[:-1], estimates[-1]
        strides = ((looks - before >= STRIDE_STEPS) | (looks - before < -STRIDE_STEPS)).any(axis=1)

        changes = []
        for stride, y in zip(strides.tolist(), before[:, 1].tolist(), strict=True):
            self._looks += 1
            self._walking |= stride
            if self._looks % LOOKS_PER_S == 0:
                suggested = Worn.WRONGLY if y < ASKEW_STEPS else Worn.RIGHTLY
                if not self._walking or ASKEW_STEPS <= y < UPRIGHT_STEPS:
                    self._rest()
                elif self._weigh(suggested):
                    changes.append((self._looks * self._period - 1, suggested))
                self._walking = False
        return changes

    def _rest(self) -> None:
        if self._looks % (FADE_S * LOOKS_PER_S) == 0:
            self._evidence = _towards(self._evidence, 0)

    def _weigh(self, suggested: Worn) -> bool:
        """Count a second of walking. Returns whether the verdict changed."""
        if self._evidence or suggested is not self.verdict:  # the verdict itself needs no more
            self._evidence += 1 if suggested is Worn.WRONGLY else -1
        if abs(self._evidence) < ENOUGH_S:
            return False
        self.verdict, self._evidence = suggested, 0
        return True
