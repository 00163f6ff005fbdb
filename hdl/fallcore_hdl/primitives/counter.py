"""The timer behind every timeout and divider outside the core."""

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ValueLike

LOW_BITS = 3


def every(m: Module, name: str, period: int, step: ValueLike = 1, clear: ValueLike = 0) -> Value:
    """A pulse with each `period`th `step`, counted afresh after `clear`, which also masks it.

    A count that rises from zero first has all of a number's ones at that number, so its zeros
    need no comparing.
    """
    last = period - 1
    # A long count is two registers, so that a clock gate can stop the high bits between carries.
    low_bits = LOW_BITS if period > 1 << 3 * LOW_BITS else last.bit_length()
    low = Signal(low_bits, name=name)
    high = Signal(last.bit_length() - low_bits, name=f"{name}_high")
    count = Cat(low, high)
    pulse = Signal(name=f"{name}_done")
    reached = Cat(bit for n, bit in enumerate(count) if last >> n & 1).all()
    m.d.comb += pulse.eq(reached & step & (Value.cast(clear) == 0))
    with m.If(pulse | clear):
        m.d.sync += count.eq(0)
    with m.Elif(step):
        m.d.sync += low.eq(low + 1)
        with m.If(low.all()):
            m.d.sync += high.eq(high + 1)
    return pulse
