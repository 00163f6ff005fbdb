"""The input queue, which holds samples while a decision is being worked out."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.timing import queue_depth

from ..primitives.memory import DualPortRam, Traffic
from .ports import SAMPLE, saves_area


class Queue(wiring.Component):
    """Samples come at a steady rate, but the work on one may last as long as ten of them.

    `lib.fifo` would bury its memory among logic, where no macro can replace it.

    Members
    -------
    i
        x, y and z in counts. It stalls only when the queue is full.
    o
        The same samples, each two cycles after it was taken at the earliest.
    """

    i: In(stream.Signature(SAMPLE))
    o: Out(stream.Signature(SAMPLE))

    def __init__(self, config: Config) -> None:
        self.depth = queue_depth(config)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # To make do with one port, a read gives way to a write. The next sample is read while the
        # engine still works on the last, so a steady sensor's results come in the same cycles.
        one_port = saves_area(platform)
        traffic = Traffic.APART if one_port else Traffic.ANY
        m.submodules.ram = ram = DualPortRam(SAMPLE.size, self.depth, traffic)
        # Each has one bit more than an address, which tells a full queue from an empty one.
        head = Signal(range(2 * self.depth))
        tail = Signal(range(2 * self.depth))
        m.d.comb += [
            self.i.ready.eq((head ^ tail) != self.depth),
            ram.write.eq(self.i.valid & self.i.ready),
            ram.write_address.eq(head),
            ram.write_data.eq(self.i.payload),
            ram.read.eq((head != tail) & ~self.o.valid),
            ram.read_address.eq(tail),
            self.o.payload.eq(ram.read_data),
        ]
        with m.If(ram.write):
            m.d.sync += head.eq(head + 1)
            if one_port:
                m.d.comb += ram.read.eq(0)
        with m.If(ram.read):
            m.d.sync += [tail.eq(tail + 1), self.o.valid.eq(1)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m
