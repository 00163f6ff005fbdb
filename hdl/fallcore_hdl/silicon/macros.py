"""A memory of any shape, built from a process's macros or from flip-flops."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from amaranth import Cat, ClockSignal, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.utils import exact_log2

from ..primitives.arithmetic import pick
from ..primitives.memory import Ram
from .process import Macro, Process

WITH_MULTIPLEXER = 1.3
"""The area of a bit of a memory in flip-flops, with its share of the choice among the words."""


class Tier(NamedTuple):
    """The macros that hold one run of a memory's addresses.

    A macro that is narrower than the memory has `copies` of itself beside it. One that is at least
    twice as wide is cut into `pages` side by side, each as deep as the macro and as wide as the
    memory, and its bit mask keeps a write to one of them.
    """

    macro: Macro
    copies: int
    pages: int


def area_of(tiers: Sequence[Tier]) -> float:
    return sum(tier.macro.area * tier.copies for tier in tiers) or math.inf


def choose(process: Process, depth: int, width: int, ports: int) -> tuple[Tier, ...]:
    """The smallest stack of macros that holds such a memory. It is empty if none has the ports.

    Deeper macros come first, so that every page begins at a multiple of its own depth, and the
    address's high bits alone say which page it is in.
    """
    usable = [
        Tier(macro, -(-width // macro.bits), max(macro.bits // width * macro.has_bit_mask, 1))
        for macro in process.macros
        if len(macro.ports) >= ports
    ]

    @cache
    def best(left: int, deepest: int) -> tuple[Tier, ...]:
        stacks = []
        for tier in (each for each in usable if each.macro.words <= deepest):
            words = tier.macro.words
            rest = best(left - words * tier.pages, words) if left > words * tier.pages else ()
            stacks.append((tier._replace(pages=min(tier.pages, -(-left // words))), *rest))
        return min(stacks, key=area_of, default=())

    return best(depth, max((tier.macro.words for tier in usable), default=0))


def area_in_flip_flops(process: Process, depth: int, width: int) -> float:
    """With a word more, which holds what was read."""
    return process.flip_flop.area * width * (depth * WITH_MULTIPLEXER + 1)


def smallest_area(process: Process, depth: int, width: int, ports: int) -> float:
    in_macros = area_of(choose(process, depth, width, ports))
    return min(in_macros, area_in_flip_flops(process, depth, width))


def in_flip_flops(ram: Ram) -> Module:
    """Each word is a register with an enable, which then gets a clock gate of its own."""
    m = Module()
    words = [Signal(ram.width, name=f"word_{n}", reset_less=True) for n in range(ram.depth)]
    for address, word in enumerate(words):
        with m.If(ram.write & (ram.write_address == address)):
            m.d.sync += word.eq(ram.write_data)
    fetched = Signal(ram.width, reset_less=True)
    with m.If(ram.read):
        m.d.sync += fetched.eq(pick(ram.read_address, words))
    m.d.comb += ram.read_data.eq(fetched)
    return m


class MacroRam(wiring.Component):
    """A memory in the process's macros. Its ports are those of the memory that it stands for.

    Only the macros that hold the address are enabled. A macro with two ports writes on its first
    and reads on its second.
    """

    def __init__(self, like: Ram, tiers: Sequence[Tier]) -> None:
        self.width, self.tiers, self.ports = like.width, tiers, like.ports
        super().__init__(like.signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.ports == 1:
            read, write_address, read_address = self.read & ~self.write, self.address, self.address
        else:
            read, write_address, read_address = self.read, self.write_address, self.read_address
        # The word arrives a cycle after its address, so the page that it lies in is remembered.
        low_bits = exact_log2(self.tiers[-1].macro.words)
        last_read = Signal(max(len(read_address) - low_bits, 0))
        if len(last_read):
            with m.If(read):
                m.d.sync += last_read.eq(read_address[low_bits:])

        start = 0
        for number, tier in enumerate(self.tiers):
            row_bits, first = exact_log2(tier.macro.words), start // tier.macro.words
            pages = range(first, first + tier.pages)
            writes = [self.write & (write_address[row_bits:] == page) for page in pages]
            reads = read & Cat(read_address[row_bits:] == page for page in pages).any()
            fetched = self._tier(m, number, writes, write_address, reads, read_address)
            for place, page in enumerate(pages):
                with m.If(last_read[row_bits - low_bits :] == page if page else 1):
                    m.d.comb += self.read_data.eq(fetched.word_select(place, self.width))
            start += tier.pages * tier.macro.words
        return m

    def _tier(
        self,
        m: Module,
        number: int,
        writes: list[Value],
        write_address: Value,
        read: Value,
        read_address: Value,
    ) -> Value:
        """Add one tier's macros, given a write enable for each page. Return all that they read."""
        macro, copies, pages = self.tiers[number]
        write, data, outputs = Cat(writes).any(), self.write_data.replicate(pages), []
        mask = Cat(each.replicate(self.width) for each in writes) if pages > 1 else None
        for copy in range(copies):
            name = f"macro_{number}_{copy}"
            outputs.append(fetched := Signal(macro.bits, name=f"{name}_word"))
            writer = {
                "clk": ClockSignal(),
                "enable": write,
                "write": write,
                "address": write_address,
            }
            writer["write_data"] = data[copy * macro.bits :]
            writer["mask"] = Const(-1, macro.bits) if mask is None else mask
            reader = {"clk": ClockSignal(), "enable": read, "read": read, "address": read_address}
            reader["read_data"] = fetched
            if self.ports == 1:
                m.submodules[name] = macro.instance(writer | reader | {"enable": write | read})
            else:
                m.submodules[name] = macro.instance(writer, reader)
        return Cat(outputs)
