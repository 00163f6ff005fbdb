"""The feature engine's instruction word, and the means to write steps in it.

One step computes `accumulator = base ± x · y`. Whatever else it does (store, send, load T or U)
uses the accumulator as it was before that step. T is a second factor, and the result of a search.
U is what a `centred` step takes from x before it multiplies.
"""

import enum
from dataclasses import dataclass
from typing import Any

from amaranth.lib import data
from amaranth.utils import exact_log2

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE, WORD_BITS, WORD_MAX, WORD_MIN

from ..ports import WORD


class Job(enum.Enum):
    """The routines, in the order in which one sample runs those that are due."""

    READ = 0
    PRIME = 1
    SAMPLE = 2
    STEP = 3
    DECIDE = 4
    FRAME = 5


class X(enum.Enum):
    """The first factor: 1.0, the step's word of memory, the filters' next word, or T."""

    ONE = 0
    MEMORY = 1
    INPUT = 2
    T = 3


class Y(enum.Enum):
    """The second factor: the step's constant, T, or the first factor again."""

    CONSTANT = 0
    T = 1
    X = 2


class Sign(enum.Enum):
    """Of the product. The sign of x gives |x| · y."""

    PLUS = 0
    MINUS = 1
    OF_X = 2
    OF_U = 3


class Base(enum.Enum):
    """What the product is added to. `ROUNDING` is half a count, so that a store rounds."""

    ACCUMULATOR = 0
    HALVED = 1
    ZERO = 2
    ROUNDING = 3


class Repeat(enum.Enum):
    ONCE = 0
    WINDOW = 1
    """Once for each sample of a window."""
    PAIRS = 2
    """Twice for each sample: T takes the partner's window, then the step runs on its own."""
    HALVINGS = 3
    """log2(window) times."""
    SEARCH = 4
    """Once for each bit of T, keeping the bit if the sum would not be negative."""


class Send(enum.Enum):
    """SVS is sent from the accumulator, and the rest from memory."""

    NOTHING = 0
    SVS = 1
    AXIS = 2
    FEATURE = 3
    GATE = 4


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


@dataclass
class Step:
    """`place` names the word that it reads or stores. Where that is a window, a step that does not
    repeat has the newest sample."""

    control: dict[str, Any]
    place: str | None = None
    repeat: Repeat = Repeat.ONCE
    partner: str | None = None
    """The other window of `Repeat.PAIRS`."""
    feature: str = ""
    """The feature that it helps to update, for the listing."""

    @property
    def writes(self) -> bool:
        return bool(self.control.get("store"))

    @property
    def sweeps(self) -> bool:
        return self.repeat in (Repeat.WINDOW, Repeat.PAIRS)

    @property
    def words_read(self) -> list[str]:
        return [] if self.writes else [name for name in (self.place, self.partner) if name]


class Routine:
    """Collects steps, joining a store to the next step or parting them as the pipeline needs.

    A method takes one cycle unless it says otherwise.
    """

    def __init__(self, window: int, sample_rate_hz: int) -> None:
        self.window, self.sample_rate_hz = window, sample_rate_hz
        self.steps: list[Step] = []

    def cycles(self, window: int | None = None) -> int:
        """How long it runs if nothing stalls it."""
        return sum(repeats(step.repeat, window or self.window) for step in self.steps)

    def extend(self, other: "Routine") -> None:
        """Append steps just as they are, so that they take the same time wherever they stand."""
        self.steps += other.steps

    def wait(self) -> None:
        self.steps.append(Step({}))

    def step(self, place: str | None = None, repeat: Repeat = Repeat.ONCE, **control: Any) -> None:
        """Add a step with these fields of `CONTROL`.

        After a store, a step that needs no memory shares its cycle, and one that reads the stored
        word waits a cycle.
        """
        step, before = Step(control, place, repeat), self.steps[-1] if self.steps else None
        if before and before.control == {"store": 1} and before.repeat is Repeat.ONCE:
            if place is None and repeat is Repeat.ONCE:
                before.control |= control
                return
        if before and before.writes and before.place in step.words_read:
            self.wait()
        self.steps.append(step)

    def add(
        self,
        x: str | X,
        y: int | Y,
        base: Base = Base.ACCUMULATOR,
        repeat: Repeat = Repeat.ONCE,
        **control: Any,
    ) -> None:
        """accumulator = base + x · y. Over a window, `base` must be the accumulator."""
        if not isinstance(y, Y) and not WORD_MIN <= y <= WORD_MAX:
            raise FallcoreError(f"a constant must lie within ±8, and {y / ONE:g} does not")
        control |= {"y": y} if isinstance(y, Y) else {"constant": y}
        place, source = (None, x) if isinstance(x, X) else (x, X.MEMORY)
        self.step(place, repeat, x=source, base=base, accumulate=1, **control)

    def clear(self, base: Base = Base.ZERO) -> None:
        self.add(X.ONE, 0, base)

    def centre_on(self, mean: str, base: Base = Base.ZERO) -> None:
        """Clear the accumulator, and put `mean` in U for the `centred` steps that follow."""
        self.add(mean, 0, base, load_u=1)

    def store(self, place: str) -> None:
        """Keep the accumulator as a Q12 word, rounded down and saturated."""
        self.step(place, store=1)

    def mix(self, result: str, *terms: tuple[str | X, int]) -> None:
        """result = Σ word · constant, rounded. A cycle for each term, and one to store."""
        for index, (place, constant) in enumerate(terms):
            self.add(place, constant, Base.ACCUMULATOR if index else Base.ROUNDING)
        self.store(result)

    def squares(self, *places: str) -> None:
        """accumulator = Σ word². A cycle for each."""
        for index, place in enumerate(places):
            self.add(place, Y.X, Base.ACCUMULATOR if index else Base.ZERO)

    def sweep_products(self, a: str, b: str, **control: Any) -> None:
        """accumulator += Σ a · b over two windows. Two cycles for each sample."""
        self.add(a, Y.T, repeat=Repeat.PAIRS, **control)
        self.steps[-1].partner = b

    def divide_by_window(self) -> None:
        """Halve the accumulator log2(window) times, in as many cycles."""
        self.add(X.ONE, 0, Base.HALVED, Repeat.HALVINGS)

    def size(self, result: str, value: str) -> None:
        """result = |value|. Two cycles."""
        self.add(value, ONE, Base.ROUNDING, sign=Sign.OF_X)
        self.store(result)

    def maximum(
        self, result: str, a: str, b: str, *, lower: bool = False, times: int = ONE
    ) -> None:
        """result = the higher of two words, or the lower, `times` an even constant. Four cycles.

        There is no comparator: the higher is (a + b + |a − b|) / 2. It uses U.
        """
        half = times // 2
        self.add(a, half, Base.ROUNDING, load_u=1)
        self.add(b, half)
        self.add(b, -half if lower else half, centred=1, sign=Sign.OF_X)
        self.store(result)

    def root(self, result: str, less: int = 0) -> None:
        """result = √accumulator, rounded down. 18 cycles, and one more with `less`."""
        self.step(None, Repeat.SEARCH, x=X.T, y=Y.T, sign=Sign.MINUS)
        self._found(result, Limit.FEATURE, less)

    def divide(self, result: str, divisor: str, less: int = 0) -> None:
        """result = accumulator / divisor, rounded down, as for `root`. The divisor is 1 or more."""
        self.step(divisor, Repeat.SEARCH, x=X.MEMORY, y=Y.T, sign=Sign.MINUS)
        self._found(result, Limit.RATIO, less)

    def _found(self, result: str, limit: Limit, less: int) -> None:
        self.add(X.ONE, Y.T, Base.ZERO, limit=limit)
        if less:
            self.add(X.ONE, -less)
        self.store(result)

    def send(self, channel: Send, *places: str) -> None:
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
