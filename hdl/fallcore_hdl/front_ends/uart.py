"""Serial links at 8N1: bytes in, bytes out, and a front end that takes its samples from one."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.crc import catalog
from amaranth.lib.wiring import In, Out

from fallcore_golden.front_ends.uart import CARRIED_BITS, FRAME_BYTES, divisor

from ..core.ports import SAMPLE
from ..primitives.counter import every

START, MARK, STOP, IDLE = 0, 1, 9, 10
"""Places in a byte. Its eight bits are 1 to 8, and in a sample's frame the first is the mark."""


def _receive(m: Module, rx: Signal, bit_cycles: int) -> tuple[Signal, Signal, Signal]:
    """Follow the bytes on `rx`. Only a falling edge starts one.

    Returns the synchronised level, the place in the byte, and a pulse in the middle of each bit.
    """
    level = Signal()
    place = Signal(range(IDLE + 1), init=IDLE)
    middle = Signal()
    before = Signal()
    timer = Signal(range(bit_cycles))
    m.submodules.sync = cdc.FFSynchronizer(rx, level, init=1, reset_less=False)
    m.d.sync += before.eq(level)
    with m.If(place == IDLE):
        m.d.sync += timer.eq(bit_cycles // 2 - 1)
        with m.If(before & ~level):
            m.d.sync += place.eq(START)
    with m.Elif(timer == 0):
        m.d.comb += middle.eq(1)
        m.d.sync += [timer.eq(bit_cycles - 1), place.eq(place + 1)]
        with m.If((place == START) & level):
            m.d.sync += place.eq(IDLE)
    with m.Else():
        m.d.sync += timer.eq(timer - 1)
    return level, place, middle


class ByteReceiver(wiring.Component):
    """Takes bytes from a line whose bits last `bit_cycles`.

    Members
    -------
    rx
        The line, which is synchronised here.
    o
        Each byte for one cycle, in the middle of its stop bit, if that is good.
    """

    rx: In(1, init=1)
    o: Out(stream.Signature(8, always_ready=True))

    def __init__(self, bit_cycles: int) -> None:
        self.bit_cycles = bit_cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, place, middle = _receive(m, self.rx, self.bit_cycles)
        m.d.comb += self.o.valid.eq(middle & (place == STOP) & level)
        with m.If(middle):
            m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], level))
        return m


class ByteSender(wiring.Component):
    """Puts bytes on a line whose bits last `bit_cycles`.

    Members
    -------
    i
        The byte. It is sent straight from here, with no copy, and taken as its stop bit ends.
    tx
        The line, which rests high.
    """

    i: In(stream.Signature(8))
    tx: Out(1, init=1)

    def __init__(self, bit_cycles: int) -> None:
        self.bit_cycles = bit_cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = Cat(Const(0, 1), self.i.payload, Const(1, 1))
        place = Signal(range(STOP + 1))
        m.d.sync += self.tx.eq(~self.i.valid | bits.bit_select(place, 1))
        with m.If(every(m, "timer", self.bit_cycles, self.i.valid)):
            m.d.sync += place.eq(place + 1)
            with m.If(place == STOP):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += place.eq(START)
        return m


class UartSamples(wiring.Component):
    """Takes the frames of `fallcore_golden.front_ends.uart`.

    A frame that is cut short, has a bad stop bit or fails its CRC is dropped, and costs no other
    frame. Bits go straight into the sample and the CRC, so no byte is ever held.

    Members
    -------
    rx
        The line, which is synchronised here.
    o
        Each sample for one cycle, in the middle of its frame's last stop bit.
    """

    rx: In(1, init=1)
    o: Out(stream.Signature(SAMPLE))

    def __init__(self, baud: int, clock_hz: int) -> None:
        self.divisor = divisor(baud, clock_hz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, place, middle = _receive(m, self.rx, self.divisor)

        m.submodules.checksum = crc = catalog.CRC8_ROHC(data_width=1).create()
        sample = Signal(SAMPLE.size, reset_less=True)
        taken = Signal(range(FRAME_BYTES * CARRIED_BITS + 1))
        framed = Signal()
        m.d.comb += [crc.data.eq(level), self.o.payload.eq(sample)]
        with m.If(middle & (place == MARK)):
            with m.If(level):
                m.d.comb += crc.start.eq(1)
                m.d.sync += [taken.eq(0), framed.eq(1)]
        with m.Elif(middle & framed & (place == STOP)):
            whole = taken == FRAME_BYTES * CARRIED_BITS
            m.d.comb += self.o.valid.eq(whole & level & crc.match_detected)
            m.d.sync += framed.eq(~whole & level)
        with m.Elif(middle & framed & (place != START)):
            m.d.comb += crc.valid.eq(1)
            m.d.sync += taken.eq(taken + 1)
            with m.If(taken < SAMPLE.size):
                m.d.sync += sample.eq(Cat(sample[1:], level))
        return m
