"""Narrowing without wrap-around."""

from amaranth import Cat, Mux, Value


def overflows(value: Value, bits: int) -> Value:
    """Is a signed `value` too large for `bits` bits?"""
    top = value[bits - 1 :]
    return top.any() & ~top.all()


def saturate(value: Value, bits: int) -> Value:
    """A signed `value` clipped to `bits` bits."""
    limit = Cat((~value[-1]).replicate(bits - 1), value[-1])
    return Mux(overflows(value, bits), limit, value[:bits]).as_signed()


def at_limit(value: Value) -> Value:
    """Is a signed `value` the highest or the lowest that its width holds?"""
    return Mux(value[-1], ~value[:-1].any(), value[:-1].all())
