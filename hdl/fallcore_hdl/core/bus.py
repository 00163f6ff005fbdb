"""The core's inner bus, and the arbiter through which SPI shares it with others."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.formats import WORD_BITS
from fallcore_golden.registers import ADDRESS_BITS, Register, Space

BUS = wiring.Signature(
    {
        "space": Out(range(len(Space))),
        "address": Out(ADDRESS_BITS),
        "read": Out(1),
        "read_data": In(WORD_BITS),
        "write": Out(1),
        "write_data": Out(WORD_BITS),
    }
)
"""A bus that never waits. `read` and `write` are pulses.

`read_data` is good from the cycle after `read`, for as long as `space` and `address` hold.
"""

GUEST = wiring.Signature(
    {
        "valid": Out(1),
        "ready": In(1),
        "write": Out(1),
        "space": Out(range(len(Space))),
        "address": Out(ADDRESS_BITS),
        "write_data": Out(WORD_BITS),
        "read_data": In(WORD_BITS),
    }
)
"""One access by a user that can wait. It holds its outputs from `valid` up to `ready`.

A write is made in the cycle with `ready`, and a read's `read_data` is good in that cycle alone.
"""


class Arbiter(wiring.Component):
    """SPI cannot wait, so it always wins. The guests have the cycles between, the first one first.

    SPI takes one cycle for a write and two for a read, of the 64 or more that a word lasts. So a
    guest is never held up for long, even by a chip select that is stuck low. A guest's write takes
    one cycle and its read two.

    Members
    -------
    spi
        From the SPI target, with `read_data` held until its next read.
    guests
        The others, in order of priority.
    queue_full
        Keeps a guest waiting that writes SAMPLE_Z, so that its sample is not lost.
    bus
        To the core.
    """

    def __init__(self, guests: int) -> None:
        super().__init__(
            {
                "spi": In(BUS),
                "guests": In(GUEST).array(guests),
                "queue_full": In(1),
                "bus": Out(BUS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spi, bus = self.spi, self.bus
        m.d.comb += [
            getattr(bus, name).eq(getattr(spi, name))
            for name in ("space", "address", "read", "write", "write_data")
        ]
        spi_fetching = Signal()
        m.d.sync += spi_fetching.eq(spi.read)
        with m.If(spi_fetching):
            m.d.sync += spi.read_data.eq(bus.read_data)

        taken = spi.read | spi.write | spi_fetching
        for number, guest in enumerate(self.guests):
            # A read that loses the bus in its second cycle starts again. Reading changes nothing.
            fetching = Signal(name=f"guest_{number}_fetching")
            m.d.sync += fetching.eq(0)
            m.d.comb += guest.read_data.eq(bus.read_data)
            in_registers = guest.space == Space.REGISTERS
            delivers = guest.write & in_registers & (guest.address == Register.SAMPLE_Z)
            with m.If(guest.valid & ~taken & ~(delivers & self.queue_full)):
                m.d.sync += fetching.eq(bus.read)
                m.d.comb += [
                    bus.space.eq(guest.space),
                    bus.address.eq(guest.address),
                    bus.read.eq(~guest.write & ~fetching),
                    bus.write.eq(guest.write),
                    bus.write_data.eq(guest.write_data),
                    guest.ready.eq(guest.write | fetching),
                ]
            taken |= guest.valid
        return m
