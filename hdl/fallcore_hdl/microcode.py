"""The feature engine's instruction word, and an assembler for it.

One step computes `accumulator = base ± x · y`. Whatever else it does (store, send, load T or U)
uses the accumulator as it was before that step.
"""

import enum
from dataclasses import dataclass
from typing import Any

from amaranth.lib import data
from amaranth.utils import exact_log2

from fallcore_golden.formats import ONE, WORD_BITS

from .ports import WORD


class Job(enum.Enum):
    """The routines, in the order in which one sample runs those that are due."""

    READ = 0
    PRIME = 1
    SAMPLE = 2
    DECIDE = 3
    FRAME = 4


class X(enum.Enum):
    ONE = 0
    MEMORY = 1
    INPUT = 2
    T = 3


class Y(enum.Enum):
    CONSTANT = 0
    T = 1
    X = 2


class Sign(enum.Enum):
    PLUS = 0
    MINUS = 1
    OF_X = 2
    OF_U = 3


class Base(enum.Enum):
    ACCUMULATOR = 0
    HALVED = 1
    ZERO = 2
    ROUNDING = 3


class Repeat(enum.Enum):
    ONCE = 0
    WINDOW = 1
    """Once for each sample of one axis."""
    PAIRS = 2
    """Twice for each sample: T takes one axis, then the step runs on the other."""
    HALVINGS = 3
    """log2(window) times."""
    SEARCH = 4
    """Once for each bit of T, keeping the bit if the sum would not be negative."""


class Send(enum.Enum):
    NOTHING = 0
    SVS = 1
    AXIS = 2
    FEATURE = 3


class Limit(enum.Enum):
    """Which saturation to report if T is at its limit."""

    NONE = 0
    FEATURE = 1
    RATIO = 2


CONTROL = data.StructLayout(
    {
        "x": X,
        "centred": 1,
        "y": Y,
        "constant": WORD,
        "sign": Sign,
        "base": Base,
        "accumulate": 1,
        "store": 1,
        "load_t": 1,
        "load_u": 1,
        "send": Send,
        "limit": Limit,
    }
)
"""What the execute stage needs. All zeros is a step that does nothing."""


@dataclass(frozen=True)
class Window:
    """The window of one axis. In a step that does not repeat, its newest sample."""

    axis: int


Place = str | Window
"""A named word of the engine's memory, or a window."""


@dataclass
class Step:
    control: dict[str, Any]
    place: Place | None = None
    repeat: Repeat = Repeat.ONCE

    @property
    def reads(self) -> bool:
        return self.place is not None and not self.control.get("store")


class Routine:
    """Collects steps, joining a store to the next step or parting them as the pipeline needs."""

    def __init__(self) -> None:
        self.steps: list[Step] = []

    def cycles(self, window: int) -> int:
        """How long it runs if nothing stalls it."""
        return sum(repeats(step.repeat, window) for step in self.steps)

    def step(
        self, place: Place | None = None, repeat: Repeat = Repeat.ONCE, **control: Any
    ) -> None:
        """Add a step with these fields of `CONTROL`."""
        step, before = Step(control, place, repeat), self.steps[-1] if self.steps else None
        if before and before.control == {"store": 1} and before.repeat is Repeat.ONCE:
            if place is None and repeat is Repeat.ONCE:
                before.control |= control
                return
        if before and before.control.get("store") and step.reads and place == before.place:
            self.steps.append(Step({}))  # the word would be read as it is written
        self.steps.append(step)

    def add(
        self,
        x: Place | X,
        y: int | Y,
        base: Base = Base.ACCUMULATOR,
        repeat: Repeat = Repeat.ONCE,
        **control: Any,
    ) -> None:
        """accumulator = base + x · y. Over a window, `base` must be the accumulator."""
        control |= {"y": y} if isinstance(y, Y) else {"constant": y}
        place, source = (None, x) if isinstance(x, X) else (x, X.MEMORY)
        self.step(place, repeat, x=source, base=base, accumulate=1, **control)

    def clear(self, base: Base = Base.ZERO) -> None:
        self.add(X.ONE, 0, base)

    def store(self, place: Place) -> None:
        """Keep the accumulator as a Q12 word, saturating."""
        self.step(place, store=1)

    def mix(self, result: Place, *terms: tuple[Place | X, int]) -> None:
        """result = Σ word · constant, rounded."""
        for index, (place, constant) in enumerate(terms):
            self.add(place, constant, Base.ACCUMULATOR if index else Base.ROUNDING)
        self.store(result)

    def squares(self, *places: Place) -> None:
        """accumulator = Σ word²."""
        for index, place in enumerate(places):
            self.add(place, Y.X, Base.ACCUMULATOR if index else Base.ZERO)

    def maximum(self, result: Place, a: Place, b: Place, sign: int = 1) -> None:
        """result = (a + b + |a − b|) / 2, or with `sign` −1 the minimum."""
        self.add(a, ONE // 2, Base.ROUNDING, load_u=1)
        self.add(b, ONE // 2)
        self.add(b, sign * ONE // 2, centred=1, sign=Sign.OF_X)
        self.store(result)

    def root(self, result: Place) -> None:
        """result = √accumulator, rounded down."""
        self.step(None, Repeat.SEARCH, x=X.T, y=Y.T, sign=Sign.MINUS)
        self.add(X.ONE, Y.T, Base.ZERO, limit=Limit.FEATURE)
        self.store(result)

    def divide(self, result: Place, divisor: Place) -> None:
        """result = accumulator / divisor, rounded down. The divisor is at least 1."""
        self.step(divisor, Repeat.SEARCH, x=X.MEMORY, y=Y.T, sign=Sign.MINUS)
        self.add(X.ONE, Y.T, Base.ZERO, limit=Limit.RATIO)
        self.store(result)

    def send(self, channel: Send, *places: Place) -> None:
        for place in places:
            self.step(place, send=channel)


def repeats(repeat: Repeat, window: int) -> int:
    """How many cycles a step takes."""
    return {
        Repeat.ONCE: 1,
        Repeat.WINDOW: window,
        Repeat.PAIRS: 2 * window,
        Repeat.HALVINGS: exact_log2(window),
        Repeat.SEARCH: WORD_BITS,
    }[repeat]
