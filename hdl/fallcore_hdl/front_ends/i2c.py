"""An I²C controller for one target's registers, in standard mode, alone on its bus."""

import enum

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.front_ends.sensor import SAMPLE_BYTES

from ..primitives.counter import every
from .transfers import Controller

PINS = wiring.Signature(
    {"scl_low": Out(1), "sda_low": Out(1), "scl_in": In(1, init=1), "sda_in": In(1, init=1)}
)
"""Open drain: `_low` pulls a line down, and `_in` is its level."""

ACKNOWLEDGE = 8
"""The number of the slot that follows a byte's eight bits."""


class Quarter(enum.Enum):
    """The four parts of a slot, in order."""

    HOLD = 0
    """SCL is low, and SDA is still the last slot's."""
    SET_UP = 1
    """SCL is low, and SDA takes its new level."""
    RISE = 2
    """SCL is released."""
    SAMPLE = 3
    """SCL is high, and SDA is read at the end."""


class Slots(wiring.Component):
    """The bus as a series of slots, each one bit time long.

    The quarters with SCL released count only while it is seen high, so a target may stretch them.

    Members
    -------
    pins
        The bus. Its inputs are synchronised here.
    level
        What to leave on SDA in this slot.
    clocked
        Whether SCL goes low in it. If it does not, a change of SDA is a START or a STOP.
    tick
        A pulse at the end of each quarter.
    end
        A pulse in the slot's last cycle.
    seen
        The level of SDA.
    """

    pins: Out(PINS)
    level: In(1)
    clocked: In(1)
    tick: Out(1)
    end: Out(1)
    seen: Out(1)

    def __init__(self, quarter_cycles: int) -> None:
        self.quarter_cycles = quarter_cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins = self.pins
        scl = Signal()
        quarter = Signal(Quarter)
        m.submodules.sync = cdc.FFSynchronizer(
            Cat(pins.scl_in, pins.sda_in), Cat(scl, self.seen), init=0b11, reset_less=False
        )
        released = quarter.matches(Quarter.RISE, Quarter.SAMPLE)
        m.d.comb += self.tick.eq(every(m, "timer", self.quarter_cycles, clear=released & ~scl))
        m.d.comb += self.end.eq(self.tick & (quarter == Quarter.SAMPLE))
        with m.If(self.tick):
            m.d.sync += quarter.eq(quarter + 1)  # the next in order, and after the last the first
        m.d.sync += pins.scl_low.eq(self.clocked & ~released)
        with m.If(quarter == Quarter.SET_UP):
            m.d.sync += pins.sda_low.eq(~self.level)
        return m


class Phase(enum.Enum):
    """What the present slot is part of."""

    FREE = 0
    """Both lines released: a STOP if SDA was low, and then the idle bus."""
    CLEAR = 1
    """A clock with SDA released: before a repeated START, and until a target lets SDA go."""
    START = 2
    """SDA falls while SCL stays high."""
    BEFORE_STOP = 3
    """A clock with SDA low, so that it can rise in the next slot."""
    ADDRESS = 4
    """The target's address and the direction. A read has two: the second turns the bus round."""
    REGISTER = 5
    """The register's number."""
    WRITE = 6
    """Its new value."""
    READ = 7
    """A byte from the target."""


class I2cController(Controller):
    """A `Controller` for the target at `address`.

    It gives `done` after a transfer's STOP, and `tick` for each quarter of a bit unless SCL is held
    low.

    Members
    -------
    pins
        The bus.
    failed
        With `done`: a byte was not acknowledged, or SDA was held low.
    """

    pins: Out(PINS)
    failed: Out(1)

    def __init__(self, address: int, quarter_cycles: int) -> None:
        self.address, self.quarter_cycles = address, quarter_cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slots = slots = Slots(self.quarter_cycles)
        wiring.connect(m, wiring.flipped(self.pins), slots.pins)
        request, seen, byte = self.request, slots.seen, self.byte
        phase = Signal(Phase)
        bit = Signal(range(ACKNOWLEDGE + 1))
        busy = Signal()
        turned = Signal()  # the register's number has gone, so the next address is for reading
        in_byte = phase.matches(Phase.ADDRESS, Phase.REGISTER, Phase.WRITE, Phase.READ)
        acknowledging, reading = bit == ACKNOWLEDGE, phase == Phase.READ
        last = ~request.burst | (byte == SAMPLE_BYTES - 1)

        outgoing = Signal(8)
        m.d.comb += outgoing.eq(request.value)
        with m.If(phase == Phase.ADDRESS):
            m.d.comb += outgoing.eq(Cat(turned, Const(self.address, 7)))
        with m.Elif(phase == Phase.REGISTER):
            m.d.comb += outgoing.eq(request.register)

        # SDA is released whenever it is the target's turn, and to refuse a byte after the last.
        with m.If(~in_byte):
            m.d.comb += slots.level.eq(phase.matches(Phase.FREE, Phase.CLEAR))
        with m.Elif(acknowledging):
            m.d.comb += slots.level.eq(~reading | last)
        with m.Else():
            m.d.comb += slots.level.eq(reading | outgoing[::-1].bit_select(bit[:3], 1))
        m.d.comb += [
            slots.clocked.eq(~phase.matches(Phase.FREE, Phase.START)),
            self.received.valid.eq(slots.end & reading & ~acknowledging),
            self.received.payload.eq(seen),
            self.byte_done.eq(slots.end & reading & acknowledging),
            self.tick.eq(slots.tick),
        ]

        with m.If(slots.end), m.Switch(phase):
            with m.Case(Phase.FREE):
                m.d.comb += self.done.eq(busy)
                m.d.sync += busy.eq(0)
                with m.If(~busy & self.go):
                    m.d.sync += [busy.eq(1), self.failed.eq(0), turned.eq(0)]
                    m.d.sync += phase.eq(Mux(seen, Phase.START, Phase.CLEAR))
            with m.Case(Phase.CLEAR):
                with m.If(seen):
                    m.d.sync += phase.eq(Phase.START)
                with m.Else():
                    m.d.sync += [self.failed.eq(1), phase.eq(Phase.FREE)]
            with m.Case(Phase.START):
                m.d.sync += [phase.eq(Phase.ADDRESS), byte.eq(0)]
            with m.Case(Phase.BEFORE_STOP):
                m.d.sync += phase.eq(Phase.FREE)
            with m.Default():
                m.d.sync += bit.eq(Mux(acknowledging, 0, bit + 1))
                # In our turn SDA must be what we left on it. In the target's, only a NACK is wrong.
                our_turn = acknowledging == reading
                wrong = Mux(our_turn, seen != slots.level, acknowledging & seen)
                with m.If(wrong):
                    m.d.sync += self.failed.eq(1)
                with m.If(acknowledging):
                    self._after_byte(m, phase, turned, more=~last, abandon=wrong | self.failed)
        return m

    def _after_byte(
        self, m: Module, phase: Signal, turned: Signal, more: Value, abandon: Value
    ) -> None:
        with m.If((phase == Phase.READ) & more):
            m.d.sync += self.byte.eq(self.byte + 1)
        with m.Elif(abandon | (phase == Phase.READ) | (phase == Phase.WRITE)):
            m.d.sync += phase.eq(Phase.BEFORE_STOP)
        with m.Elif(phase == Phase.ADDRESS):
            m.d.sync += phase.eq(Mux(turned, Phase.READ, Phase.REGISTER))
        with m.Else():
            m.d.sync += [phase.eq(Mux(self.request.read, Phase.CLEAR, Phase.WRITE)), turned.eq(1)]
