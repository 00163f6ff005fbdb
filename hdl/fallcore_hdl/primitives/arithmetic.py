"""Narrowing without wrap-around, and small forms of choosing."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.utils import ceil_log2


def overflows(value: Value, bits: int) -> Value:
    """Is a signed `value` too large for `bits` bits?"""
    top = value[bits - 1 :]
    return top.any() & ~top.all()


def nearest_limit(value: Value, bits: int) -> Value:
    """The highest word of `bits` bits, or the lowest if a signed `value` is negative."""
    return Cat((~value[-1]).replicate(bits - 1), value[-1])


def saturate(value: Value, bits: int) -> Value:
    """A signed `value` clipped to `bits` bits."""
    return Mux(overflows(value, bits), nearest_limit(value, bits), value[:bits]).as_signed()


def at_limit(value: Value) -> Value:
    """Is a signed `value` the highest or the lowest that its width holds?"""
    return Mux(value[-1], ~value[:-1].any(), value[:-1].all())


def pick(index: Value, options: Sequence[ValueLike | None]) -> Value:
    """`options[index]`, as a tree of two-way choices on the index's own bits.

    A six-input LUT then chooses among four. From an `Array` or a `Switch` Yosys decodes the index
    first, and a LUT takes only three. None, like an index past the end, is never asked for.
    """
    if len(options) == 1:
        return Value.cast(options[0])
    bit = ceil_log2(len(options)) - 1
    halves = options[1 << bit :], options[: 1 << bit]
    wanted = [pick(index, half) for half in halves if any(each is not None for each in half)]
    return Mux(index[bit], *wanted) if len(wanted) == 2 else wanted[0]


def kept(m: Module, name: str, value: Value) -> Signal:
    """`value` on a wire that synthesis may not dissolve, by the attribute `keep`.

    Yosys maps for speed first. Left alone, it copies a choice into each of its users, or spreads it
    over LUTs that are partly empty. A kept wire ends one LUT and feeds the next. It changes no
    value, and a flow that ignores the attribute builds the same function.
    """
    wire = Signal(value.shape(), name=name, attrs={"keep": "true"})
    m.d.comb += wire.eq(value)
    return wire
