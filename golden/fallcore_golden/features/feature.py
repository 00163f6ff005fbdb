"""A feature: one 16-bit word of the engine's memory, and the rule that keeps it up to date."""

import enum
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from ..core import arithmetic
from ..formats import DECISION_RATE_HZ, ONE, STEP_RATE_HZ, Bools, Floats, Ints

MOST_INPUTS = 256


class Rate(enum.IntEnum):
    """How often a feature is updated. A sample that ends a slow period ends the faster ones too,
    and the faster features are updated first."""

    SAMPLE = 0
    STEP = 1
    DECISION = 2
    FRAME = 3

    def hz(self, sample_rate_hz: int) -> int:
        """Updates a second."""
        return (sample_rate_hz, STEP_RATE_HZ, DECISION_RATE_HZ, 1)[self]


class Turn(enum.IntEnum):
    """When a feature is updated, among those of its rate."""

    BEFORE = 0
    IN_ORDER = 1
    AFTER = 2


def exactly(count: int) -> range:
    """For `Feature.takes`."""
    return range(count, count + 1)


@dataclass
class Updates:
    """Some consecutive updates of one feature: what its formula and its integer model may use."""

    rate_hz: int
    window: int
    state: Any
    """The feature's start value. An integer model keeps here what its next updates need."""
    samples: Ints
    """For each update, the index of the sample at which it is made."""
    ends_frame: Bools
    flags: Ints
    """A mask of `Saturation` bits for each sample, which the three methods below mark."""

    def store(self, total: Ints, *, rounded: bool = True) -> Ints:
        """Sums of Q12 × Q12 products as saturated Q12 words, rounded half up or else down."""
        return arithmetic.store_all(
            total if rounded else total - ONE // 2, self.flags, self.samples
        )

    def root(self, total: Ints) -> Ints:
        """Square roots, rounded down."""
        return arithmetic.root_all(total, self.flags, self.samples)

    def divide(self, total: Ints, divisor: Ints) -> Ints:
        """Quotients by max(divisor, 1), rounded down."""
        return arithmetic.divide_all(total, divisor, self.flags, self.samples)


@dataclass(frozen=True)
class Feature:
    """A subclass is a family, such as "the average of X over T seconds". An instance is a feature.

    `formula` and `integers` take an array for each input, with the input's latest value at each
    update. The first `windowed` inputs come as a row of the last `window` samples instead.
    """

    name: str
    inputs: Sequence[str]
    meaning: str
    _: KW_ONLY
    rate: Rate = Rate.DECISION
    unit: str = "g"
    tolerance: float = 0.008
    """How far the integer model may be from the formula, in `unit`."""

    one: ClassVar[int] = ONE
    """Counts in one `unit`."""
    takes: ClassVar[range] = range(MOST_INPUTS)
    """The numbers of inputs that the family can take."""
    windowed: ClassVar[int] = 0
    remembers: ClassVar[bool] = False
    """Does an update use the feature's own last value?"""
    starts_at_input: ClassVar[bool] = False
    """Is its value before the first update that of its first input? If not, it is `start`."""
    start: ClassVar[int] = 0
    turn: ClassVar[Turn] = Turn.IN_ORDER
    serves: ClassVar[Rate | None] = None
    """If set, the word is right only while features of this rate are worked out, so only they can
    use it, and no model can."""

    def __post_init__(self) -> None:
        several = isinstance(self.inputs, Iterable) and not isinstance(self.inputs, str)
        object.__setattr__(self, "inputs", tuple(self.inputs) if several else (self.inputs,))

    @property
    def working(self) -> bool:
        """Is it only a working word of other features, which no model can take?"""
        return self.serves is not None

    def check(self) -> None:
        """Raise `FallcoreError` if the family cannot take these inputs or parameters."""

    def formula(self, at: Updates, *inputs: Floats) -> Floats:
        """The definition, in floating point and in `unit`, over a whole recording."""
        raise NotImplementedError(f"{type(self).__name__} has no formula")

    def integers(self, at: Updates, *inputs: Ints) -> Ints:
        """The chip's own counts, for the next updates. There is at least one."""
        raise NotImplementedError(f"{type(self).__name__} has no integer model")

    def cycles(self, window: int) -> int:
        """How long one update takes."""
        raise NotImplementedError(f"{type(self).__name__} does not state its cycles")

    def reads_first(self) -> Sequence[str]:
        """The inputs that an update's first cycle may read.

        A word cannot be read in the cycle in which it is written, so the feature waits a cycle if
        it comes straight after one of these.
        """
        return self.inputs

    def bound(self, formulas: Mapping[str, Floats]) -> Floats | float:
        """`tolerance` at each update, given the reference's values of the features of this rate."""
        return self.tolerance

    def definition(self) -> list[Any]:
        """All that fixes the feature's values, for the fingerprint."""
        wording = ("meaning", "unit", "tolerance")
        values = (getattr(self, field.name) for field in fields(self) if field.name not in wording)
        return [type(self).__name__, *(np.asarray(value).tolist() for value in values)]
