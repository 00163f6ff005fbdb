"""Memories, each shape a Verilog module of its own so that a macro can replace it.

No block relies on a memory's initial contents, nor on what a read gives while the same address is
being written.
"""

from amaranth import Instance, Module
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..verilog import Export

LUT_RAM_WORDS = 64
"""What one LUT holds. A deeper memory in LUTs needs multiplexers too, so it asks for block RAM."""


class DualPortRam(wiring.Component):
    """A memory with one port for writing and one for reading.

    Members
    -------
    write, write_address, write_data
        While `write` is high, the word is stored at the clock's edge.
    read, read_address, read_data
        `read_data` follows a cycle after `read`, and holds until the next read.
    """

    def __init__(self, width: int, depth: int) -> None:
        self.width, self.depth = width, depth
        super().__init__(
            {
                "write": In(1),
                "write_address": In(range(depth)),
                "write_data": In(width),
                "read": In(1),
                "read_address": In(range(depth)),
                "read_data": Out(width),
            }
        )

    def elaborate(self, platform: object) -> Module | Instance:
        if isinstance(platform, Export):
            kind = f"ram_1r1w_{self.depth}x{self.width}"
            return platform.macro(kind, self, lambda: DualPortRam(self.width, self.depth))
        m = Module()
        style = {"ram_style": "block"} if self.depth > LUT_RAM_WORDS else {}
        m.submodules.cells = cells = memory.Memory(
            shape=self.width, depth=self.depth, init=[], attrs={"no_rw_check": 1, **style}
        )
        writer = cells.write_port()
        reader = cells.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_address),
            writer.data.eq(self.write_data),
            reader.en.eq(self.read),
            reader.addr.eq(self.read_address),
            self.read_data.eq(reader.data),
        ]
        return m


class SinglePortRam(wiring.Component):
    """A memory with one address, for a write or a read in each cycle.

    Members
    -------
    address
        Of either access.
    write, write_data
        While `write` is high, the word is stored at the clock's edge, and nothing is read.
    read, read_data
        `read_data` follows a cycle after `read`, and holds until the next access.
    """

    def __init__(self, width: int, depth: int) -> None:
        self.width, self.depth = width, depth
        super().__init__(
            {
                "address": In(range(depth)),
                "write": In(1),
                "write_data": In(width),
                "read": In(1),
                "read_data": Out(width),
            }
        )

    def elaborate(self, platform: object) -> Module | Instance:
        if isinstance(platform, Export):
            kind = f"ram_1rw_{self.depth}x{self.width}"
            return platform.macro(kind, self, lambda: SinglePortRam(self.width, self.depth))
        m = Module()
        m.submodules.cells = cells = memory.Memory(shape=self.width, depth=self.depth, init=[])
        writer = cells.write_port()
        reader = cells.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.address),
            writer.data.eq(self.write_data),
            reader.en.eq(self.read & ~self.write),
            reader.addr.eq(self.address),
            self.read_data.eq(reader.data),
        ]
        return m
