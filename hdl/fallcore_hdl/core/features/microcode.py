"""The feature engine's instruction word, and the means to write steps in it.

An instruction is called a step. It computes `accumulator = base ± x · y`, and may touch one word of
memory, its place. Whatever else it does (store, send, load T or U) uses the registers as they were
before that step. T is a second factor, and the result of a search. U is what a `centred` step takes
from x before it multiplies.

For example, a running average that moves a quarter of the way to `x` is three steps, which
`Routine.mix("mean", ("mean", 3072), ("x", 1024))` writes:

    accumulator = half a count + 0.75 · mean
    accumulator = accumulator + 0.25 · x
    mean = accumulator

`families` has the steps for each kind of feature, and `program` strings them into routines. The
exported Verilog lists a chip's whole program in this form, in its module `…_sequencer`.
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
    """Takes a sample from the filters, and sends its SVS."""
    PRIME = 1
    """Gives every word that remembers its starting value: after reset, or a sensor's fault."""
    SAMPLE = 2
    """Updates the features that follow every sample."""
    STEP = 3
    """Updates those that move twenty times a second."""
    DECIDE = 4
    """Updates those that move ten times a second, and sends the predictor its features."""
    FRAME = 5
    """Updates those that move once a second, and sends the confirmer its features."""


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
    """Whether the product is added or taken away: always, or as x or U is positive or negative.

    `OF_X` gives |x| · y, which is how the engine takes sizes and compares without a comparator.
    """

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
    """How often a step runs. Each run takes a cycle."""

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
    """The output on which a step sends a value: SVS from the accumulator, the rest from memory."""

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


class Control(data.Struct):
    """What the execute stage needs. All zeros is a step that does nothing."""

    x: X
    """The first factor. `add` sets it."""
    centred: 1
    """With 1, U is taken from x before the multiplication."""
    y: Y
    """The second factor. `add` sets it."""
    constant: WORD
    """The value of `Y.CONSTANT`, in counts."""
    sign: Sign
    """Whether the product is added or taken away."""
    base: Base
    """What the product is added to."""
    accumulate: 1
    """With 1, the accumulator takes the sum. Otherwise it keeps its value."""
    store: 1
    """With 1, the step's word of memory takes the accumulator."""
    load_t: 1
    """With 1, T takes the step's word of memory."""
    load_u: 1
    """With 1, U takes the step's word of memory."""
    send: Send
    """The output that the step gives a value to. Only the assembler uses it."""
    limit: Limit
    """The saturation to report if T is at its limit. `root` and `divide` set it."""


CONTROL = data.Layout.cast(Control)


@dataclass
class Step:
    """One instruction, before the sequencer gives its words their addresses."""

    control: dict[str, Any]
    """The fields of `CONTROL` that are not zero."""
    place: str | None = None
    """The word that it reads or stores. Of a window, a step that runs once has the newest."""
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
        """Do nothing for a cycle."""
        self.steps.append(Step({}))

    def step(self, place: str | None = None, repeat: Repeat = Repeat.ONCE, **control: Any) -> None:
        """Add a step with these fields of `Control`.

        A plain store leaves the multiplier free, so a step after it that needs no memory shares its
        cycle. A step that reads the word just stored must wait a cycle instead: its read would be
        made in the very cycle of the write, and give the old word.
        """
        step = Step(control, place, repeat)
        before = self.steps[-1] if self.steps else Step({})
        after_plain_store = before.control == {"store": 1} and before.repeat is Repeat.ONCE
        if after_plain_store and place is None and repeat is Repeat.ONCE:
            before.control |= control
            return
        if before.writes and before.place in step.words_read:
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
        """accumulator = base + x · y. `x` is a word or an `X`, and `y` a constant or a `Y`.

        Over a window, `base` must be the accumulator.
        """
        if not isinstance(y, Y) and not WORD_MIN <= y <= WORD_MAX:
            raise FallcoreError(f"a constant must lie within ±8, and {y / ONE:g} does not")
        control |= {"y": y} if isinstance(y, Y) else {"constant": y}
        place, source = (None, x) if isinstance(x, X) else (x, X.MEMORY)
        self.step(place, repeat, x=source, base=base, accumulate=1, **control)

    def clear(self, base: Base = Base.ZERO) -> None:
        """Start a new sum from `base`."""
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
        """accumulator += Σ a · b over two windows. Two cycles for each sample. It uses T."""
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
        """result = √accumulator, rounded down. 18 cycles, and one more with `less`.

        `less` is a constant that is taken from the result. It uses T.
        """
        self.step(None, Repeat.SEARCH, x=X.T, y=Y.T, sign=Sign.MINUS)
        self._found(result, Limit.FEATURE, less)

    def divide(self, result: str, divisor: str, less: int = 0) -> None:
        """result = accumulator / divisor, rounded down, as for `root`. The divisor is 1 or more."""
        self.step(divisor, Repeat.SEARCH, x=X.MEMORY, y=Y.T, sign=Sign.MINUS)
        self._found(result, Limit.RATIO, less)

    def _found(self, result: str, limit: Limit, less: int) -> None:
        """Store what a search left in T, by way of the accumulator: nothing else can be stored."""
        self.add(X.ONE, Y.T, Base.ZERO, limit=limit)
        if less:
            self.add(X.ONE, -less)
        self.store(result)

    def send(self, channel: Send, *places: str) -> None:
        """Send these words in turn. A cycle for each, if nothing stalls."""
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
