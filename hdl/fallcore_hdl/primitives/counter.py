"""The timer behind every timeout and divider outside the core."""

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ValueLike


def every(m: Module, name: str, period: int, step: ValueLike = 1, clear: ValueLike = 0) -> Value:
    """A pulse with each `period`th `step`, counted afresh after `clear`, which also masks it.

    A count that rises from zero first has all of a number's ones at that number, so its zeros
    need no comparing.
    """
    count, last = Signal(range(period), name=name), period - 1
    pulse = Signal(name=f"{name}_done")
    reached = Cat(bit for n, bit in enumerate(count) if last >> n & 1).all()
    m.d.comb += pulse.eq(reached & step & (Value.cast(clear) == 0))
    with m.If(pulse | clear):
        m.d.sync += count.eq(0)
    with m.Elif(step):
        m.d.sync += count.eq(count + 1)
    return pulse
