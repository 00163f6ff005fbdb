"""The families that need no window. Each has a formula, an integer model and its cycles.

A vector is three features, and a family that takes two vectors takes their six names in a row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.arithmetic import store
from ..errors import FallcoreError
from ..formats import ONE, WORD_BITS, WORD_MAX, WORD_MIN, Bools, Floats, Ints
from ..support.jit import jit
from .feature import MOST_INPUTS, Feature, Rate, Turn, Updates, exactly

SEARCH_CYCLES = WORD_BITS + 2
"""A root or a quotient: a cycle for each bit, one to take the result and one to store it."""
CHOICE_CYCLES = 4
"""The higher or the lower of two words."""
TWO_VECTORS = range(2, MOST_INPUTS, 2)
STALL_G = 0.025
"""An average may stop this far short of its input, or as far as its `tolerance` says if more."""
SLOWEST_SAMPLE_RATE_HZ = 50


def vector(name: str) -> tuple[str, ...]:
    """The names of a vector's three features."""
    return tuple(f"{name}_{axis}" for axis in "xyz")


def counts(value: float) -> int:
    """A constant as the chip holds it."""
    return round(value * ONE)


def _check_constants(*values: float) -> None:
    for value in values:
        if not WORD_MIN <= counts(value) <= WORD_MAX:
            raise FallcoreError(f"a constant must lie within ±8, and {value:g} does not")


def _halves(inputs: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Two vectors, each with a row for each axis."""
    both = np.array(inputs)
    return both[: len(both) // 2], both[len(both) // 2 :]


@dataclass(frozen=True)
class Input(Feature):
    """One of the filters' six words, which every chip reads."""

    rate: Rate = field(default=Rate.SAMPLE, kw_only=True)

    def cycles(self, window: int) -> int:
        return 0


@dataclass(frozen=True)
class Constant(Feature):
    """A word that keeps its start value, for the families that take only words."""

    value: float
    rate: Rate = field(default=Rate.SAMPLE, kw_only=True)
    remembers = True
    working = True
    takes = exactly(0)

    @property
    def start(self) -> int:  # type: ignore[override]
        return counts(self.value)

    def check(self) -> None:
        _check_constants(self.value)

    def formula(self, at: Updates, *_: Floats) -> Floats:
        return np.full(len(at.samples), self.value)

    def integers(self, at: Updates, *_: Ints) -> Ints:
        return np.full(len(at.samples), self.start)

    def cycles(self, window: int) -> int:
        return 0


@dataclass(frozen=True)
class Sum(Feature):
    """Σ weight · input, plus a constant."""

    weights: Sequence[float] = (1,)
    plus: float = 0

    def check(self) -> None:
        if np.ndim(self.weights) != 1 or np.asarray(self.weights).dtype.kind not in "biuf":
            raise FallcoreError(f"weights must be a list of numbers, not {self.weights!r}")
        if len(self.inputs) != len(self.weights) or not self.inputs:
            raise FallcoreError(f"it has {len(self.inputs)} inputs and {len(self.weights)} weights")
        _check_constants(*self.weights, self.plus)
        for weight in self.weights:
            if weight and not counts(weight):
                raise FallcoreError(f"the weight {weight:g} rounds to 0: the least is 1/{ONE}")

    def formula(self, at: Updates, *terms: Floats) -> Floats:
        return np.dot(self.weights, terms) + self.plus

    def integers(self, at: Updates, *terms: Ints) -> Ints:
        weighted = (counts(w) * term for w, term in zip(self.weights, terms, strict=True))
        return at.store(np.asarray(sum(weighted, counts(self.plus) * ONE)))

    def cycles(self, window: int) -> int:
        return bool(self.plus) + len(self.inputs) + 1

    def reads_first(self) -> Sequence[str]:
        return () if self.plus else self.inputs[:1]


@dataclass(frozen=True)
class Size(Feature):
    """|input|."""

    takes = exactly(1)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return np.abs(inputs[0])

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        return at.store(np.abs(inputs[0]) * ONE)

    def cycles(self, window: int) -> int:
        return 2


@dataclass(frozen=True)
class Shortfall(Feature):
    """The input where it is below zero, and otherwise zero."""

    takes = exactly(1)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return np.where(inputs[0] < 0, inputs[0], 0)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        return np.minimum(inputs[0], 0)

    def cycles(self, window: int) -> int:
        return 3


@dataclass(frozen=True)
class Higher(Feature):
    """The higher of two inputs or, with `lower`, the lower."""

    lower: bool = False
    takes = exactly(2)

    def formula(self, at: Updates, *pair: Floats) -> Floats:
        return np.sort(pair, axis=0)[0 if self.lower else 1]

    def integers(self, at: Updates, *pair: Ints) -> Ints:
        return (np.minimum if self.lower else np.maximum)(*pair)

    def cycles(self, window: int) -> int:
        return CHOICE_CYCLES

    def reads_first(self) -> Sequence[str]:
        return self.inputs[:1]


@dataclass(frozen=True)
class Dot(Feature):
    """The dot product of two vectors, or the product of two inputs."""

    takes = TWO_VECTORS

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return np.einsum("ij,ij->j", *_halves(inputs))

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        a, b = _halves(inputs)
        return at.store((a * b).sum(axis=0))

    def cycles(self, window: int) -> int:
        return len(self.inputs) + 1

    def reads_first(self) -> Sequence[str]:
        return [self.inputs[len(self.inputs) // 2]]


@dataclass(frozen=True)
class Length(Feature):
    """√Σ input², less a constant."""

    less: float = 0
    takes = range(1, MOST_INPUTS)

    def check(self) -> None:
        _check_constants(-self.less)

    def formula(self, at: Updates, *axes: Floats) -> Floats:
        return np.minimum(np.linalg.norm(axes, axis=0), 8) - self.less

    def integers(self, at: Updates, *axes: Ints) -> Ints:
        return at.root(np.square(axes).sum(axis=0)) - counts(self.less)

    def cycles(self, window: int) -> int:
        return len(self.inputs) + SEARCH_CYCLES + bool(self.less)

    def reads_first(self) -> Sequence[str]:
        return self.inputs[:1]


@dataclass(frozen=True)
class Distance(Feature):
    """The length of one vector less another."""

    takes = TWO_VECTORS

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return np.linalg.norm(np.subtract(*_halves(inputs)), axis=0)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        a, b = _halves(inputs)
        return at.root(((a - b) * (a - b)).sum(axis=0))

    def cycles(self, window: int) -> int:
        return len(self.inputs) + SEARCH_CYCLES

    def reads_first(self) -> Sequence[str]:
        return [self.inputs[len(self.inputs) // 2]]


@dataclass(frozen=True)
class Gap(Distance):
    """Σ |a − b| over the axes of two vectors: a distance that needs no root."""

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return np.linalg.norm(np.subtract(*_halves(inputs)), ord=1, axis=0)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        a, b = _halves(inputs)
        return at.store(np.abs(a - b).sum(axis=0) * ONE)

    def cycles(self, window: int) -> int:
        return len(self.inputs) + 1


@dataclass(frozen=True)
class Along(Feature):
    """One vector's part in the direction of another, less 1 g. The last input is `count`."""

    takes = exactly(7)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        a, direction = _halves(inputs[:-1])
        length = np.maximum(np.linalg.norm(direction, axis=0), inputs[-1])
        return np.einsum("ij,ij->j", a, direction) / length - 1

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        a, direction = _halves(inputs[:-1])
        length = at.root((direction * direction).sum(axis=0))
        return at.store((at.divide((a * direction).sum(axis=0), length) - ONE) * ONE)

    def cycles(self, window: int) -> int:
        return (3 + SEARCH_CYCLES) + CHOICE_CYCLES + 6 + (SEARCH_CYCLES + 1)

    def reads_first(self) -> Sequence[str]:
        return [self.inputs[3]]


@jit
def _averages(values: Ints, last: int, share: int, flags: Ints, samples: Ints) -> Ints:
    out = np.empty(len(values), np.int64)
    for n in range(len(values)):
        last = out[n] = store(last * (ONE - share) + values[n] * share, flags, samples[n])
    return out


@dataclass(frozen=True)
class Average(Feature):
    """The exponential average of the input, with a time constant of `seconds`, from zero."""

    seconds: float
    remembers = True
    takes = exactly(1)

    def check(self) -> None:
        if not self.seconds > 0:
            raise FallcoreError(f"seconds must be above zero, not {self.seconds}")
        # A chip that samples faster than this is checked when it first uses the feature.
        self.share(self.rate.hz(SLOWEST_SAMPLE_RATE_HZ))

    def share(self, rate_hz: int) -> int:
        """The weight of a new value, in Q12.

        An update moves the word by this share of its distance from the input, rounded to a count.
        So the word stalls once that step is under half a count, which is 0.5 / share g away. An
        average so slow that it would stall far from its input is refused.
        """
        share = counts(-math.expm1(-1 / (self.seconds * rate_hz)))
        least = math.ceil(0.5 / max(min(self.tolerance, 0.5), STALL_G))
        if share < least:
            stall = f"stall up to {0.5 / share:.2g} g from its input" if share else "never move"
            slower = "" if self.rate is Rate.FRAME else "give it a slower rate, or "
            raise FallcoreError(
                f"{self.seconds:g} s is too slow for {self.name}'s 16-bit word, which would "
                f"{stall} at {rate_hz} updates a second: {slower}take at most "
                f"{math.floor(10 * ONE / (least * rate_hz)) / 10:g} s"
            )
        return share

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        from scipy.signal import lfilter  # slow to import, and only the reference needs it

        keep = np.exp(-1 / (self.seconds * at.rate_hz))
        return at.state + lfilter([1 - keep], [1, -keep], inputs[0] - at.state)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        out = _averages(inputs[0], at.state, self.share(at.rate_hz), at.flags, at.samples)
        at.state = int(out[-1])
        return out

    def cycles(self, window: int) -> int:
        return 3

    def reads_first(self) -> Sequence[str]:
        return ()


@dataclass(frozen=True)
class Smoothed(Average):
    """An `Average` that starts at the first sample, as if that had always been there."""

    starts_at_input = True


def smoothed(
    name: str, axes: Sequence[str], seconds: float, rate: Rate = Rate.DECISION
) -> list[Feature]:
    """The three features of a vector's average."""
    return [
        Smoothed(each, source, f"{source}, averaged over {seconds:g} s", seconds, rate=rate)
        for each, source in zip(vector(name), axes, strict=True)
    ]


@dataclass(frozen=True)
class AverageGap(Average):
    """The `Average` of a `Gap`, with no word for the gap itself."""

    takes = TWO_VECTORS

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return super().formula(at, np.abs(np.subtract(*_halves(inputs))).sum(axis=0))

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        a, b = _halves(inputs)
        return super().integers(at, np.abs(a - b).sum(axis=0))

    def cycles(self, window: int) -> int:
        return len(self.inputs) + 2


@jit
def _peaks(values: Ints, last: int, keep: int, sign: int, flags: Ints, samples: Ints) -> Ints:
    out = np.empty(len(values), np.int64)
    for n in range(len(values)):
        last = out[n] = store(sign * max(sign * last, sign * values[n]) * keep, flags, samples[n])
    return out


@dataclass(frozen=True)
class Peak(Average):
    """The input's highest past value or, with `lower`, its lowest, fading to zero over `seconds`.

    A value starts to fade in the update in which it comes, which spares the engine two cycles.
    """

    lower: bool = False

    def keep(self, rate_hz: int) -> int:
        """What is left after one update, in Q12. It is even, since the engine works in halves."""
        self.share(rate_hz)  # a fade stalls just as an average does, so that check holds here too
        return 2 * counts(math.exp(-1 / (self.seconds * rate_hz)) / 2)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        sign, ages = -1 if self.lower else 1, np.arange(len(at.samples)) / self.seconds / at.rate_hz
        with np.errstate(divide="ignore"):  # max of value · e^−age, by logarithms; log 0 is −∞
            logs = np.maximum.accumulate(np.log(np.maximum(sign * inputs[0], 0)) + ages)
        return sign * np.exp(logs - ages - 1 / self.seconds / at.rate_hz)

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        keep, sign = self.keep(at.rate_hz), -1 if self.lower else 1
        out = _peaks(inputs[0], at.state, keep, sign, at.flags, at.samples)
        at.state = int(out[-1])
        return out

    def cycles(self, window: int) -> int:
        return CHOICE_CYCLES


@dataclass(frozen=True)
class Earlier(Feature):
    """The input, which has the same rate, as it stood one update earlier."""

    starts_at_input = True
    turn = Turn.BEFORE
    takes = exactly(1)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        return np.append(at.state, inputs[0])[:-1]

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        out = np.concatenate(([at.state], inputs[0][:-1]))
        at.state = int(inputs[0][-1])
        return out

    def cycles(self, window: int) -> int:
        return 2


@dataclass(frozen=True)
class Lagged(Earlier):
    """The input as it stood at this rate's update before, where the input may be faster.

    A faster input has moved on by then, so it is copied an update ahead: after the other features
    of this rate have read the old copy.
    """

    remembers = True
    turn = Turn.AFTER

    @property
    def serves(self) -> Rate:  # type: ignore[override]
        return self.rate


@jit
def _extremes(values: Ints, ends_frame: Bools, so_far: int, sign: int) -> tuple[Ints, int]:
    out = np.empty(len(values), np.int64)
    for n in range(len(values)):
        out[n] = sign * max(sign * so_far, sign * values[n])
        so_far = 0 if ends_frame[n] else out[n]
    return out, so_far


@dataclass(frozen=True)
class FrameHighest(Feature):
    """The input's highest value in the frame so far, or zero; with `lower`, its lowest.

    It is cleared once the frame's features have been worked out.
    """

    lower: bool = False
    remembers = True
    serves = Rate.FRAME
    takes = exactly(1)

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        pick = np.minimum if self.lower else np.maximum
        frames = np.split(pick(inputs[0], 0), np.flatnonzero(at.ends_frame) + 1)
        return np.concatenate([pick.accumulate(frame) for frame in frames])

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        out, at.state = _extremes(inputs[0], at.ends_frame, at.state, -1 if self.lower else 1)
        return out

    def cycles(self, window: int) -> int:
        return CHOICE_CYCLES

    def reads_first(self) -> Sequence[str]:
        return ()
