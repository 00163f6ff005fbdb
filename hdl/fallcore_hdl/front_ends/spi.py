"""An SPI controller for one sensor's registers, alone on its bus."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.front_ends.sensor import SAMPLE_BYTES
from fallcore_golden.front_ends.spi_sensor import SpiSensor

from ..primitives.counter import every
from .transfers import Controller

BUS = {"sck": Out(1), "cs_n": Out(1, init=1), "mosi": Out(1), "miso": In(1)}
PINS = wiring.Signature(BUS | {"ready": In(1)})
"""The bus, and the sensor's data-ready pin."""

COMMAND, REGISTER = 6, 7
"""Values of `byte` for the bytes ahead of the data. Its three bits then wrap round to 0, so one
counter serves for the whole transfer."""


class SpiController(Controller):
    """A `Controller` for the declared `part`.

    SCK is at most half the clock. MISO needs no synchroniser, because it answers our own SCK: it is
    read as SCK rises, half a bit after the fall that changed it. `tick` comes each half bit, and
    between transfers no pin moves.

    Members
    -------
    pins
        The bus.
    """

    pins: Out(wiring.Signature(BUS))

    def __init__(self, part: SpiSensor, half_cycles: int) -> None:
        self.part, self.half_cycles = part, half_cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, byte, tick = self.pins, self.byte, self.tick
        bit = Signal(range(8))
        in_data = ~byte.matches(COMMAND, REGISTER)
        last_byte = byte == Mux(self.request.burst, SAMPLE_BYTES - 1, 0)
        resting = int(self.part.mode == 3)
        sck = Signal(init=resting)
        m.d.comb += [
            tick.eq(every(m, "timer", self.half_cycles) if self.half_cycles > 1 else 1),
            pins.sck.eq(sck),
            pins.mosi.eq(~pins.cs_n & self._outgoing(m)[::-1].bit_select(bit, 1)),
            self.received.payload.eq(pins.miso),
        ]
        # Each state lasts half a bit.
        with m.FSM(name="half"):
            with m.State("DESELECTED"), m.If(tick & self.go):
                m.d.sync += pins.cs_n.eq(0)
                m.d.sync += byte.eq(COMMAND if self.part.separate_command else REGISTER)
                m.next = "SELECTED"
            with m.State("SELECTED"), m.If(tick):
                m.d.sync += sck.eq(0)
                m.next = "LOW"
            with m.State("LOW"), m.If(tick):
                m.d.comb += self.received.valid.eq(self.request.read & in_data)
                m.d.sync += sck.eq(1)
                m.next = "HIGH"
            with m.State("HIGH"), m.If(tick):
                m.d.sync += [sck.eq(0), bit.eq(bit + 1)]
                m.next = "LOW"
                with m.If(bit == 7):
                    m.d.comb += self.byte_done.eq(self.request.read & in_data)
                    m.d.sync += byte.eq(byte + 1)
                    with m.If(last_byte):
                        m.d.sync += sck.eq(resting)
                        m.next = "HELD"
            with m.State("HELD"), m.If(tick):
                m.d.comb += self.done.eq(1)
                m.d.sync += pins.cs_n.eq(1)
                m.next = "DESELECTED"
        return m

    def _outgoing(self, m: Module) -> Value:
        """The byte for MOSI. It is sent straight from the request, which saves a shift register."""
        part, request = self.part, self.request
        command = Mux(request.read, part.read_command, part.write_command)
        outgoing = Signal(8)
        with m.Switch(self.byte):
            if part.separate_command:
                with m.Case(COMMAND):
                    m.d.comb += outgoing.eq(command)
            with m.Case(REGISTER):
                merged = request.register if part.separate_command else request.register | command
                m.d.comb += outgoing.eq(merged)
            with m.Default():
                m.d.comb += outgoing.eq(request.value)
        return outgoing
