"""Each family's microcode: the steps of one update. The formulas are in `fallcore_golden.features`.

An update may read its inputs and its own word, and may keep scratch words under any other name. It
ends by storing its own word.
"""

from collections.abc import Iterator, Sequence
from functools import singledispatch

from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import Feature, families, windows
from fallcore_golden.features.families import counts
from fallcore_golden.formats import CORRELATION_ONE, ONE

from .microcode import Base, Repeat, Routine, Sign, X, Y


@singledispatch
def microcode(feature: Feature, code: Routine) -> None:
    """Add one update of `feature` to `code`. A family's own is given by `@microcode.register`."""
    raise FallcoreError(f"{type(feature).__name__} has no microcode: give it @microcode.register")


def _axes(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Two vectors' words, an axis at a time."""
    return zip(names[: len(names) // 2], names[len(names) // 2 :], strict=True)


def _products(code: Routine, names: Sequence[str], base: Base) -> None:
    for a, b in _axes(names):
        code.step(b, load_t=1)
        code.add(a, Y.T, base)
        base = Base.ACCUMULATOR


def _gaps(code: Routine, names: Sequence[str], weight: int, base: Base) -> None:
    for a, b in _axes(names):
        code.step(b, load_u=1)
        code.add(a, weight, base, centred=1, sign=Sign.OF_X)
        base = Base.ACCUMULATOR


@microcode.register
def _sum(feature: families.Sum, code: Routine) -> None:
    constant = [(X.ONE, counts(feature.plus))] if feature.plus else []
    terms = zip(feature.inputs, map(counts, feature.weights), strict=True)
    code.mix(feature.name, *constant, *terms)


@microcode.register
def _size(feature: families.Size, code: Routine) -> None:
    code.size(feature.name, *feature.inputs)


@microcode.register
def _shortfall(feature: families.Shortfall, code: Routine) -> None:
    code.add(feature.inputs[0], ONE // 2, Base.ROUNDING)  # (x − |x|) / 2
    code.add(feature.inputs[0], -ONE // 2, sign=Sign.OF_X)
    code.store(feature.name)


@microcode.register
def _higher(feature: families.Higher, code: Routine) -> None:
    code.maximum(feature.name, *feature.inputs, lower=feature.lower)


@microcode.register
def _frame_highest(feature: families.FrameHighest, code: Routine) -> None:
    code.maximum(feature.name, feature.name, *feature.inputs, lower=feature.lower)


@microcode.register
def _earlier(feature: families.Earlier, code: Routine) -> None:
    code.mix(feature.name, (feature.inputs[0], ONE))


@microcode.register
def _dot(feature: families.Dot, code: Routine) -> None:
    _products(code, feature.inputs, Base.ROUNDING)
    code.store(feature.name)


@microcode.register
def _length(feature: families.Length, code: Routine) -> None:
    code.squares(*feature.inputs)
    code.root(feature.name, less=counts(feature.less))


@microcode.register
def _distance(feature: families.Distance, code: Routine) -> None:
    base = Base.ZERO
    for a, b in _axes(feature.inputs):
        code.step(b, load_u=1)
        code.add(a, Y.X, base, centred=1)
        base = Base.ACCUMULATOR
    code.root(feature.name)


@microcode.register
def _gap(feature: families.Gap, code: Routine) -> None:
    _gaps(code, feature.inputs, ONE, Base.ROUNDING)
    code.store(feature.name)


@microcode.register
def _along(feature: families.Along, code: Routine) -> None:
    *vectors, count = feature.inputs
    code.squares(*vectors[3:])
    code.root("divisor")
    code.maximum("divisor", count, "divisor")
    _products(code, vectors, Base.ZERO)
    code.divide(feature.name, "divisor", less=ONE)


@microcode.register
def _average(feature: families.Average, code: Routine) -> None:
    share = feature.share(feature.rate.hz(code.sample_rate_hz))
    code.mix(feature.name, (feature.name, ONE - share), (feature.inputs[0], share))


@microcode.register
def _average_gap(feature: families.AverageGap, code: Routine) -> None:
    share = feature.share(feature.rate.hz(code.sample_rate_hz))
    code.add(feature.name, ONE - share, Base.ROUNDING)
    _gaps(code, feature.inputs, share, Base.ACCUMULATOR)
    code.store(feature.name)


@microcode.register
def _peak(feature: families.Peak, code: Routine) -> None:
    keep = feature.keep(feature.rate.hz(code.sample_rate_hz))
    code.maximum(feature.name, feature.name, *feature.inputs, lower=feature.lower, times=keep)


@microcode.register
def _mean(feature: windows.Mean, code: Routine) -> None:
    code.clear(Base.ROUNDING)
    code.add(feature.inputs[0], ONE // code.window, repeat=Repeat.WINDOW)
    code.store(feature.name)


@microcode.register
def _standard_deviation(feature: windows.StandardDeviation, code: Routine) -> None:
    values, mean = feature.inputs
    code.centre_on(mean)
    code.add(values, Y.X, repeat=Repeat.WINDOW, centred=1)
    code.divide_by_window()
    code.root(feature.name)


@microcode.register
def _mean_deviation(feature: windows.MeanDeviation, code: Routine) -> None:
    values, mean = feature.inputs
    code.centre_on(mean, Base.ROUNDING)
    code.add(values, ONE // code.window, repeat=Repeat.WINDOW, centred=1, sign=Sign.OF_X)
    code.store(feature.name)


@microcode.register
def _correlation(feature: windows.Correlation, code: Routine) -> None:
    a, b, mean_a, mean_b, std_a, std_b, count = feature.inputs
    code.maximum("divisor", count, std_a)
    # There is one subtractor, so Σ da·db is Σ da·b less Σ da·mean_b.
    code.centre_on(mean_a)
    code.sweep_products(a, b, centred=1)
    code.step(mean_b, load_t=1)
    code.add(a, Y.T, repeat=Repeat.WINDOW, centred=1, sign=Sign.MINUS)
    code.divide_by_window()
    code.divide("slope", "divisor")
    code.maximum("divisor", count, std_b)
    code.add("slope", -CORRELATION_ONE, Base.ZERO, sign=Sign.MINUS)  # a word has −2¹⁵, not 2¹⁵
    code.divide(feature.name, "divisor")


@microcode.register
def _variation(feature: windows.Variation, code: Routine) -> None:
    std, mean, count = feature.inputs
    code.size("divisor", mean)
    code.maximum("divisor", count, "divisor")
    code.step(mean, load_u=1)
    code.add(std, ONE, Base.ZERO, sign=Sign.OF_U)
    code.divide(feature.name, "divisor")
