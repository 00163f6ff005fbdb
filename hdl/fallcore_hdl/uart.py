"""A front end that takes its samples from a serial link, framed by `fallcore_golden.uart`."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.crc import catalog
from amaranth.lib.wiring import In, Out

from fallcore_golden.uart import CARRIED_BITS, FRAME_BYTES, divisor

from .ports import SAMPLE

START, MARK, STOP, IDLE = 0, 1, 9, 10
"""Places in a byte."""


class UartSamples(wiring.Component):
    """Offers a sample for one cycle, in the middle of its frame's last stop bit.

    A frame that is cut short, has a bad stop bit or fails its CRC is dropped, and costs no other
    frame. Bits go straight into the sample and the CRC, so no byte is ever held. `rx` is
    synchronised here.
    """

    rx: In(1, init=1)
    o: Out(stream.Signature(SAMPLE))

    def __init__(self, baud: int, clock_hz: int) -> None:
        self.divisor = divisor(baud, clock_hz)
        super().__init__()

    def _receive(self, m: Module, level: Signal, place: Signal, middle: Signal) -> None:
        """Pulse `middle` in each bit of a byte. Only a falling edge starts one."""
        before, timer = Signal(), Signal(range(self.divisor))
        m.submodules.sync = cdc.FFSynchronizer(self.rx, level, init=1, reset_less=False)
        m.d.sync += before.eq(level)
        with m.If(place == IDLE):
            m.d.sync += timer.eq(self.divisor // 2 - 1)
            with m.If(before & ~level):
                m.d.sync += place.eq(START)
        with m.Elif(timer == 0):
            m.d.comb += middle.eq(1)
            m.d.sync += [timer.eq(self.divisor - 1), place.eq(place + 1)]
            with m.If((place == START) & level):
                m.d.sync += place.eq(IDLE)
        with m.Else():
            m.d.sync += timer.eq(timer - 1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, place, middle = Signal(), Signal(range(IDLE + 1), init=IDLE), Signal()
        self._receive(m, level, place, middle)

        m.submodules.checksum = crc = catalog.CRC8_ROHC(data_width=1).create()
        sample = Signal(SAMPLE.size, reset_less=True)
        taken, framed = Signal(range(FRAME_BYTES * CARRIED_BITS + 1)), Signal()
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
