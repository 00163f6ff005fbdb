"""The lock on the serial bridge. `fallcore_golden.options.lock` gives the rule."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.formats import WORD_BITS
from fallcore_golden.options.lock import ACKNOWLEDGING, LONG_PRESS_S, OPEN_S, TICKS_PER_S
from fallcore_golden.registers import HostTest, Register, Space

from ..core.bus import GUEST
from ..primitives.counter import every


class Lock(wiring.Component):
    """Stands between the bridge and the bus, and drops what a locked bridge may not write.

    It is locked after reset. One press opens it once, however long that press lasts, so a stuck
    button does not keep it open. If a fall comes while the button is down, the wearer may be lying
    on it: the lock closes, and that press opens nothing.

    Members
    -------
    i
        The bridge's accesses. A refused write is `ready` at once, so its frame is still answered.
    o
        Those that are let through, in the same cycle.
    button
        The wearer's button, synchronised and debounced. It is high while pressed.
    fall
        A pulse for each fall.
    locked
        The LOCKED status bit.
    refused
        The REFUSED register: how many words have been refused. It wraps.
    """

    i: In(GUEST)
    o: Out(GUEST)
    button: In(1)
    fall: In(1)
    locked: Out(1, init=1)
    refused: Out(WORD_BITS)

    def __init__(self, clock_hz: int) -> None:
        self.tick_cycles = round(clock_hz / TICKS_PER_S)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._follow_button(m)
        self._filter_writes(m)
        return m

    def _follow_button(self, m: Module) -> None:
        # The two timers share one divider, which at a board's clock is most of the flip-flops.
        tick = every(m, "tick", self.tick_cycles)
        spent = Signal()  # the present press has opened the lock, or may not
        long_press = every(m, "held", LONG_PRESS_S * TICKS_PER_S, tick, clear=~self.button | spent)
        expired = every(m, "opened", OPEN_S * TICKS_PER_S, tick, clear=self.locked | long_press)
        fell_on_it = self.fall & self.button
        m.d.sync += spent.eq(self.button & (spent | long_press | self.fall))
        with m.If(expired | fell_on_it):
            m.d.sync += self.locked.eq(1)
        with m.Elif(long_press):
            m.d.sync += self.locked.eq(0)

    def _filter_writes(self, m: Module) -> None:
        access, word = self.i, self.i.write_data
        ends_test = (access.address == Register.TEST) & word[HostTest.END] & ~word[HostTest.START]
        acknowledges = access.address.matches(*ACKNOWLEDGING)
        allowed = (access.space == Space.REGISTERS) & (acknowledges | ends_test)
        wiring.connect(m, wiring.flipped(access), wiring.flipped(self.o))
        with m.If(access.valid & access.write & self.locked & ~allowed):
            m.d.comb += [self.o.valid.eq(0), access.ready.eq(1)]
            m.d.sync += self.refused.eq(self.refused + 1)
