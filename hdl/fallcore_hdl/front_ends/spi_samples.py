"""A front end that takes its samples from the host, for bring-up and for replaying recordings."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..core.ports import SAMPLE
from ..core.registers import HOST_SAMPLE


class SpiSamples(wiring.Component):
    """Keeps x and y, and offers the sample in the cycle in which z is written.

    SPI cannot be stalled, so a sample that finds the core's queue full is lost, and flagged there.

    Members
    -------
    i
        Writes to the SAMPLE registers.
    o
        Each sample, for one cycle, as the host gave it.
    """

    i: In(stream.Signature(HOST_SAMPLE, always_ready=True))
    o: Out(stream.Signature(SAMPLE))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write, sample = self.i.payload, self.o.payload
        for axis, field in enumerate((sample.x, sample.y)):
            with m.If(self.i.valid & (write.axis == axis)):
                m.d.sync += field.eq(write.value)
        m.d.comb += [sample.z.eq(write.value), self.o.valid.eq(self.i.valid & (write.axis == 2))]
        return m
