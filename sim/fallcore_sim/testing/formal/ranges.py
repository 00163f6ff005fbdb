"""Interval arithmetic over the feature engine's program and the SVM, against the RTL's widths.

Every word of memory and of the profile is taken to hold any 16-bit value, so the bounds are good
for any samples and any image.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

from amaranth import Shape, signed, unsigned

from fallcore_golden.config import Config
from fallcore_golden.core.svm import kernel_table
from fallcore_golden.formats import (
    GAIN_FRACTION,
    KERNEL_FRACTION,
    ONE,
    SCORE_FRACTION,
    SVS_SHIFT,
    WORD_MAX,
    WORD_MIN,
)
from fallcore_hdl.core.features.engine import Features
from fallcore_hdl.core.features.microcode import (
    Base,
    Repeat,
    Routine,
    Send,
    Sign,
    Step,
    X,
    Y,
    repeats,
)
from fallcore_hdl.core.features.program import assemble
from fallcore_hdl.core.svm import score_shape

from .claims import Inside


@dataclass(frozen=True)
class Interval:
    """The whole numbers from `low` to `high`."""

    low: int
    high: int

    @classmethod
    def of(cls, *values: int) -> "Interval":
        return cls(min(values), max(values))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __mul__(self, other: "Interval") -> "Interval":
        return Interval.of(*(a * b for a in (self.low, self.high) for b in (other.low, other.high)))

    def __rshift__(self, bits: int) -> "Interval":
        return Interval(self.low >> bits, self.high >> bits)

    def __or__(self, other: "Interval") -> "Interval":
        return Interval.of(self.low, self.high, other.low, other.high)

    def __abs__(self) -> "Interval":
        return Interval(max(self.low, -self.high, 0), max(-self.low, self.high))


WORD = Interval(WORD_MIN, WORD_MAX)


@dataclass(frozen=True)
class Bound:
    """What a value can reach, and the shape that the RTL keeps it in."""

    name: str
    reach: Interval
    shape: Shape

    @property
    def spare_bits(self) -> int:
        """Below zero, the value can wrap."""
        needed = Shape.cast(range(self.reach.low, self.reach.high + 1))
        if needed.signed and not self.shape.signed:
            return -1
        return self.shape.width - needed.width - (self.shape.signed and not needed.signed)


def _term(step: Step) -> tuple[Interval, Interval]:
    """The step's operands, either of which may be negated, and its ± x · y."""
    control = step.control
    x = Interval.of(ONE) if control.get("x", X.ONE) is X.ONE else WORD
    if control.get("centred"):
        x += -WORD
    kind, sign = control.get("y", Y.CONSTANT), control.get("sign", Sign.PLUS)
    y = {Y.CONSTANT: Interval.of(control.get("constant", 0)), Y.T: WORD, Y.X: x}[kind]
    product = abs(x) * abs(x) if kind is Y.X else x * y
    terms = {Sign.PLUS: product, Sign.MINUS: -product, Sign.OF_X: abs(x) * y}
    return x | -x | y | -y, terms.get(sign, product | -product)


def _walk(routine: Routine, window: int) -> Iterator[tuple[str, Interval]]:
    """Each value that the routine can make. It must set the accumulator before it uses it."""
    total: Interval | None = None

    def known() -> Interval:
        if total is None:
            raise ValueError("a routine uses the sum that the one before it left")
        return total

    for step in routine.steps:
        control, count = step.control, repeats(step.repeat, window)
        operands, term = _term(step)
        yield "operand", operands
        yield "constant", Interval.of(control.get("constant", 0))
        if control.get("send") is Send.SVS:
            yield "SVS", known() >> SVS_SHIFT
        if step.repeat is Repeat.SEARCH:
            yield "sum", known() + term
        if not control.get("accumulate"):
            continue
        base = control["base"]
        if base is Base.ACCUMULATOR:
            terms = count // 2 if step.repeat is Repeat.PAIRS else count
            total = known() + term * Interval.of(terms)
            yield "sum", total  # a partial sum lies between the first and the last
        else:
            for _ in range(count):
                start = Interval.of(ONE // 2 * (base is Base.ROUNDING))
                total = (known() >> 1 if base is Base.HALVED else start) + term
                yield "sum", total


@cache
def _engine_shapes(config: Config) -> Mapping[str, Shape]:
    """Read from the elaborated engine."""
    engine = Features(config)
    inside = Inside.of(engine)
    sums = [inside["accumulator"], *map(inside.wire, ("base", "total"))]
    return {
        "operand": signed(min(len(inside.wire(name)) for name in ("y", "factor"))),
        "constant": inside.child("sequencer").block.control.constant.shape(),
        "sum": signed(min(map(len, sums))),
        "SVS": engine.svs.payload.shape(),
    }


def engine(config: Config) -> list[Bound]:
    """The feature engine's operands, accumulator and SVS. A stored word saturates."""
    reach: dict[str, Interval] = {}
    for routine in assemble(config).values():
        for name, interval in _walk(routine, config.window):
            reach[name] = reach.get(name, interval) | interval
    shapes = _engine_shapes(replace(config, sample_rate_hz=Config.sample_rate_hz))  # any will do
    return [Bound(f"feature engine: {name}", reach[name], shapes[name]) for name in shapes]


def svm(config: Config) -> list[Bound]:
    """The SVM's sums. A distance too large for its register sets a flag that stays."""
    shape, fraction = score_shape(config), Interval.of(1 << SCORE_FRACTION)
    coordinate = Interval(-(1 << config.vector_bits - 1), (1 << config.vector_bits - 1) - 1)
    difference = coordinate + -coordinate
    kernel = Interval(0, int(kernel_table(config).max()))
    term = WORD * kernel >> KERNEL_FRACTION - SCORE_FRACTION
    vectors = Interval(0, max(model.capacity for model in config.models))
    scaled = WORD * fraction + (WORD * WORD >> GAIN_FRACTION - SCORE_FRACTION)
    return [
        Bound("SVM: scaled feature", scaled, shape),
        Bound("SVM: square", abs(difference) * abs(difference), unsigned(2 * config.vector_bits)),
        Bound("SVM: score", WORD * fraction + term * vectors, shape),
    ]
