"""Memories, each shape a Verilog module of its own so that a macro can replace it.

No block relies on a memory's initial contents, nor on what a read gives while the same address is
being written.
"""

import enum
from collections.abc import Sequence
from typing import Any

from amaranth import Module
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

LUT_RAM_WORDS = 64
"""What one LUT holds. A deeper memory in LUTs needs multiplexers too, so it asks for block RAM."""


class Traffic(enum.Enum):
    """What a block promises about its use of two ports. An ASIC can then make do with one."""

    ANY = enum.auto()
    APART = enum.auto()
    """It never reads and writes in one cycle."""
    GAPS = enum.auto()
    """After a cycle with both a read and a write, one with neither comes before the next write."""
    STREAM = enum.auto()
    """It writes runs of words, from an even address to an odd one, and needs none of them until the
    run is over. Two reads may come in a row, but then at most one in the next three cycles, and not
    in the first of them."""


class DualPortRam(wiring.Component):
    """A memory with one port for writing and one for reading.

    Members
    -------
    write, write_address, write_data
        While `write` is high, the word is stored at the clock's edge.
    read, read_address, read_data
        `read_data` follows a cycle after `read`, and holds until the next read.
    """

    ports = 2

    def __init__(self, width: int, depth: int, traffic: Traffic = Traffic.ANY) -> None:
        self.width, self.depth, self.traffic = width, depth, traffic
        self.kind = f"ram_1r1w_{depth}x{width}"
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

    def elaborate(self, platform: Any) -> Any:
        if hasattr(platform, "memory"):  # as `verilog.Export` has
            return platform.memory(self)
        style = {"ram_style": "block"} if self.depth > LUT_RAM_WORDS else {}
        return _behaviour(self, self.read, {"no_rw_check": 1, **style})


class SinglePortRam(wiring.Component):
    """A memory with one address, for a write or a read in each cycle.

    Members
    -------
    address
        Of either access.
    write, write_data
        While `write` is high, the word is stored at the clock's edge, and nothing is read.
    read, read_data
        `read_data` follows a cycle after `read`, and holds until the next read.
    """

    ports = 1

    def __init__(
        self, width: int, depth: int, narrow_bits: int = 0, wide: Sequence[range] = ()
    ) -> None:
        """With `wide`, the block promises that at any other address it keeps only signed numbers of
        `narrow_bits`. The runs of addresses rise, and each ends before the next begins."""
        self.width, self.depth, self.narrow_bits, self.wide = width, depth, narrow_bits, wide
        self.kind = f"ram_1rw_{depth}x{width}"
        super().__init__(
            {
                "address": In(range(depth)),
                "write": In(1),
                "write_data": In(width),
                "read": In(1),
                "read_data": Out(width),
            }
        )
        self.write_address = self.read_address = self.address

    def elaborate(self, platform: Any) -> Any:
        if hasattr(platform, "memory"):
            return platform.memory(self)
        return _behaviour(self, self.read & ~self.write, {})


Ram = DualPortRam | SinglePortRam


def _behaviour(ram: Ram, read: Any, attributes: dict[str, Any]) -> Module:
    m = Module()
    m.submodules.cells = cells = memory.Memory(
        shape=ram.width, depth=ram.depth, init=[], attrs=attributes
    )
    writer = cells.write_port()
    reader = cells.read_port()
    m.d.comb += [
        writer.en.eq(ram.write),
        writer.addr.eq(ram.write_address),
        writer.data.eq(ram.write_data),
        reader.en.eq(read),
        reader.addr.eq(ram.read_address),
        ram.read_data.eq(reader.data),
    ]
    return m
