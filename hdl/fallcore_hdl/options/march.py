"""The March test, with which a chip checks every bit of its own memories."""

from typing import Any

from amaranth import Cat, Elaboratable, Fragment, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.options.march import BACKGROUNDS, ELEMENTS, WIDEST_BITS, addresses
from fallcore_golden.registers import MemoryTest, Register

from ..core.bus import BUS
from ..core.registers import layout, written
from ..primitives.arithmetic import pick
from ..primitives.memory import Ram
from ..verilog import Export


class March(wiring.Component):
    """Runs March C− over all of the core's memories at once, while the core is held in reset.

    The test is a list of elements, and each element visits every address in turn, upwards or
    downwards. A visit takes two cycles. In the first the word is read. In the second it is compared
    with what the last element wrote, and its complement is written. The whole list is run once for
    each background, a pattern that says which bits of a word start as ones, so that every two bits
    of a word are tried both alike and apart.

    Each memory has a collar: multiplexers that give it the test's accesses in place of its block's,
    and a comparator. A memory sits out the addresses that it does not have.

    Members
    -------
    bus
        The core's bus, which is watched for writes to MEMORY_TEST. `read_data` is not driven.
    occupied
        The core holds a fall, which the test would destroy, so it may not start.
    state
        The MEMORY_TEST register. Its bit RUNNING is also the core's reset.
    faults
        The MEMORY_FAULTS register: a bit for each memory that has given a wrong word.
    """

    bus: In(BUS)
    occupied: In(1)
    state: Out(layout(MemoryTest))
    faults: Out(WORD_BITS)

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.running = Signal(name="march_running")
        self._address = Signal(range(addresses(config)), name="march_address")
        self._word = Signal(WIDEST_BITS, name="march_word")  # to write; its complement is expected
        self._read = Signal(name="march_read")
        self._write = Signal(name="march_write")
        self._compare = Signal(name="march_compare")
        self._memories: list[Ram] = []
        self._comparators: list[Value] = []

    def covering(self, core: Elaboratable) -> Elaboratable:
        """`core`, with a collar on each memory in it."""
        return _Covered(self, core)

    def collar(self, ram: Ram) -> Module | None:
        """`ram` as a collar round a plain memory, or None if it is that plain memory."""
        if ram in self._memories:
            return None
        m = Module()
        m.submodules.cells = cells = type(ram)(ram.width, ram.depth)
        word, here = self._word[: ram.width], self._address < ram.depth
        testing = {"address": self._address, "write_data": word}
        testing |= {"write_address": self._address, "read_address": self._address}
        testing |= {"read": self._read & here, "write": self._write & here}
        for name, member in ram.signature.members.items():
            if member.flow is In:
                chosen = Mux(self.running, testing[name], getattr(ram, name))
                m.d.comb += getattr(cells, name).eq(chosen)
        wrong = Signal(name="wrong")
        m.d.comb += ram.read_data.eq(cells.read_data)
        m.d.comb += wrong.eq(self._compare & here & (cells.read_data != ~word))
        self._memories.append(cells)
        self._comparators.append(wrong)
        return m

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if not self._comparators:
            raise FallcoreError("the memory test is built only in exported Verilog")
        count = Signal.like(self._address, name="count")
        element = Signal(range(len(ELEMENTS)))
        background = Signal(range(len(BACKGROUNDS)))
        second_cycle = Signal()
        finished = Signal()

        downwards, reads, writes, complement = (
            pick(element, column) for column in zip(*ELEMENTS, strict=True)
        )
        m.d.comb += [
            self._address.eq(Mux(downwards, ~count, count)),
            self._word.eq(pick(background, BACKGROUNDS) ^ complement.replicate(WIDEST_BITS)),
            self._read.eq(reads & ~second_cycle),
            self._compare.eq(reads & second_cycle),
            self._write.eq(writes & second_cycle),
            self.state.running.eq(self.running),
            self.state.passed.eq(finished & (self.faults == 0)),
            self.state.failed.eq(finished & (self.faults != 0)),
        ]

        # The counters all end at zero, ready for the next test.
        asked = written(self.bus, Register.MEMORY_TEST) & self.bus.write_data[MemoryTest.START]
        with m.If(self.running):
            m.d.sync += second_cycle.eq(~second_cycle)
        with m.Elif(asked):
            m.d.sync += [self.running.eq(~self.occupied), finished.eq(0), self.faults.eq(0)]
        with m.If(second_cycle):
            m.d.sync += [count.eq(count + 1), self.faults.eq(self.faults | Cat(self._comparators))]
        with m.If(second_cycle & count.all()):
            m.d.sync += element.eq(element + 1)
            with m.If(element == len(ELEMENTS) - 1):
                m.d.sync += [element.eq(0), background.eq(background + 1)]
                with m.If(background == len(BACKGROUNDS) - 1):
                    m.d.sync += [background.eq(0), self.running.eq(0), finished.eq(1)]
        return m


class _Covered(Elaboratable):
    """A core whose memories ask `march` for their collars, as they are exported.

    It must come before `march` in the design, which then knows all the comparators.
    """

    def __init__(self, march: March, core: Elaboratable) -> None:
        self.march, self.core = march, core

    def elaborate(self, platform: Any) -> Any:
        if not isinstance(platform, Export):
            return self.core
        platform.collar = self.march.collar
        fragment = Fragment.get(self.core, platform)
        platform.collar = None
        return fragment
