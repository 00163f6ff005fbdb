"""An I²C controller for one target's registers, in standard mode, alone on its bus."""

import enum

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import cdc, data, stream, wiring
from amaranth.lib.wiring import In, Out

from .counter import every

PINS = wiring.Signature(
    {"scl_low": Out(1), "sda_low": Out(1), "scl_in": In(1, init=1), "sda_in": In(1, init=1)}
)
"""Open drain: `_low` pulls a line down, and `_in` is its level."""

BURST_BYTES = 6
REQUEST = data.StructLayout({"register": 8, "value": 8, "read": 1, "burst": 1})
"""Write `value`; or read a byte and compare it with `value`; or read `BURST_BYTES`."""


class Slots(wiring.Component):
    """The bus, one bit time after another.

    In each, SCL is low for two quarters if `clocked`, and SDA takes `level` between them. The last
    two quarters count only while SCL is seen high, so a target may stretch the clock. `end` pulses
    in the last cycle, with SDA in `seen`. A slot that is not clocked makes a START or a STOP.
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
        pins, scl, quarter = self.pins, Signal(), Signal(2)
        m.submodules.sync = cdc.FFSynchronizer(
            Cat(pins.scl_in, pins.sda_in), Cat(scl, self.seen), init=3, reset_less=False
        )
        m.d.comb += self.tick.eq(every(m, "timer", self.quarter_cycles, clear=quarter[1] & ~scl))
        m.d.comb += self.end.eq(self.tick & quarter.all())
        with m.If(self.tick):
            m.d.sync += quarter.eq(quarter + 1)
        m.d.sync += pins.scl_low.eq(self.clocked & ~quarter[1])
        with m.If(quarter == 1):
            m.d.sync += pins.sda_low.eq(~self.level)
        return m


class Phase(enum.Enum):
    """What the present slot is part of."""

    FREE = 0
    """Both lines released: a STOP if SDA was low, and then the idle bus."""
    CLEAR = 1
    """A clock with SDA released: before a repeated START, and until a target lets SDA go."""
    START = 2
    BEFORE_STOP = 3
    ADDRESS = 4
    REGISTER = 5
    WRITE = 6
    READ = 7


class I2cController(wiring.Component):
    """Makes the transfer in `request` while `go` is high; both must hold until `done` pulses.

    With `done`, `failed` says that a byte was not acknowledged or that SDA was held low, and
    `matched` that the byte read was `value`. `received` gives each bit read, high bit first,
    and `byte` its place in a burst. `tick` pulses each quarter of a bit, unless SCL is held low.
    """

    pins: Out(PINS)
    request: In(REQUEST)
    go: In(1)
    received: Out(stream.Signature(1, always_ready=True))
    byte: Out(range(BURST_BYTES))
    done: Out(1)
    failed: Out(1)
    matched: Out(1)
    tick: Out(1)

    def __init__(self, address: int, quarter_cycles: int) -> None:
        self.address, self.quarter_cycles = address, quarter_cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slots = slots = Slots(self.quarter_cycles)
        wiring.connect(m, wiring.flipped(self.pins), slots.pins)
        request, seen, byte = self.request, slots.seen, self.byte
        phase, bit, busy, turned = Signal(Phase), Signal(range(9)), Signal(), Signal()
        in_byte, acknowledging, reading = phase[2], bit[3], phase == Phase.READ
        last = ~request.burst | (byte == BURST_BYTES - 1)

        word = Signal(8)
        m.d.comb += word.eq(request.value)
        with m.If(phase == Phase.ADDRESS):
            m.d.comb += word.eq(Cat(turned, Const(self.address, 7)))
        with m.Elif(phase == Phase.REGISTER):
            m.d.comb += word.eq(request.register)
        due = word.bit_select(~bit[:3], 1)
        in_turn = Mux(acknowledging, ~reading | last, reading | due)
        m.d.comb += [
            slots.level.eq(Mux(in_byte, in_turn, (phase == Phase.FREE) | (phase == Phase.CLEAR))),
            slots.clocked.eq((phase != Phase.FREE) & (phase != Phase.START)),
            self.received.valid.eq(slots.end & reading & ~acknowledging),
            self.received.payload.eq(seen),
            self.tick.eq(slots.tick),
        ]
        with m.If(self.received.valid & (seen != due)):
            m.d.sync += self.matched.eq(0)

        with m.If(slots.end), m.Switch(phase):
            with m.Case(Phase.FREE):
                m.d.comb += self.done.eq(busy)
                m.d.sync += busy.eq(0)
                with m.If(~busy & self.go):
                    m.d.sync += [busy.eq(1), self.matched.eq(1), self.failed.eq(0)]
                    m.d.sync += [turned.eq(0), phase.eq(Mux(seen, Phase.START, Phase.CLEAR))]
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
                # The target has its turn in the bits of a read, and after those of a write.
                wrong = Mux(acknowledging == reading, seen != slots.level, acknowledging & seen)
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
