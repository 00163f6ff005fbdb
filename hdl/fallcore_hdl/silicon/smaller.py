"""Ways to build a memory from smaller ones, given what its user promises about its accesses.

A macro with two ports is about twice the size of one with a single port, and most of our memories
need two only now and then. Each way here behaves exactly like the memory that it replaces, in value
and in cycle, for as long as the promise is kept.
"""

from collections.abc import Callable
from functools import partial

from amaranth import Cat, Module, Mux, Signal
from amaranth.utils import ceil_log2

from ..primitives.memory import DualPortRam, Ram, SinglePortRam, Traffic
from .macros import smallest_area
from .process import Process


def shared_port(ram: DualPortRam) -> Module:
    """For `Traffic.APART`: one port, with the address of whichever access there is."""
    m = Module()
    m.submodules.cells = cells = SinglePortRam(ram.width, ram.depth)
    m.d.comb += [
        cells.address.eq(Mux(ram.write, ram.write_address, ram.read_address)),
        cells.write.eq(ram.write),
        cells.write_data.eq(ram.write_data),
        cells.read.eq(ram.read),
        ram.read_data.eq(cells.read_data),
    ]
    return m


def write_behind(ram: DualPortRam) -> Module:
    """For `Traffic.GAPS`: one port, where a read goes first and a write may wait in a register."""
    m = Module()
    m.submodules.cells = cells = SinglePortRam(ram.width, ram.depth)
    waiting = Signal()
    waiting_address = Signal.like(ram.write_address, name="waiting_address", reset_less=True)
    waiting_word = Signal(ram.width, reset_less=True)
    write_address = Mux(waiting, waiting_address, ram.write_address)
    m.d.comb += [
        cells.read.eq(ram.read),
        cells.write.eq(~ram.read & (waiting | ram.write)),
        cells.address.eq(Mux(ram.read, ram.read_address, write_address)),
        cells.write_data.eq(Mux(waiting, waiting_word, ram.write_data)),
    ]
    with m.If(ram.write & (ram.read | waiting)):
        m.d.sync += [waiting.eq(1), waiting_address.eq(ram.write_address)]
        m.d.sync += waiting_word.eq(ram.write_data)
    with m.Elif(cells.write):
        m.d.sync += waiting.eq(0)

    # A read of the word that still waits is answered from the register.
    bypassed = Signal(reset_less=True)
    with m.If(ram.read):
        m.d.sync += bypassed.eq(waiting & (ram.read_address == waiting_address))
    m.d.comb += ram.read_data.eq(Mux(bypassed, waiting_word, cells.read_data))
    return m


def in_pairs(ram: DualPortRam) -> Module:
    """For `Traffic.STREAM`: words are written two at a time, which leaves gaps for the reads."""
    m = Module()
    m.submodules.pairs = pairs = DualPortRam(2 * ram.width, ram.depth // 2, Traffic.GAPS)
    even_word = Signal(ram.width, reset_less=True)
    odd_was_read = Signal(reset_less=True)
    with m.If(ram.write & ~ram.write_address[0]):
        m.d.sync += even_word.eq(ram.write_data)
    with m.If(ram.read):
        m.d.sync += odd_was_read.eq(ram.read_address[0])
    m.d.comb += [
        pairs.write.eq(ram.write & ram.write_address[0]),
        pairs.write_address.eq(ram.write_address[1:]),
        pairs.write_data.eq(Cat(even_word, ram.write_data)),
        pairs.read.eq(ram.read),
        pairs.read_address.eq(ram.read_address[1:]),
        ram.read_data.eq(pairs.read_data.word_select(odd_was_read, ram.width)),
    ]
    return m


def _slots(run: range) -> tuple[int, range]:
    """A shift that keeps a run's addresses apart, and the numbers that they become."""
    shift = ceil_log2(run.step + 1) - 1
    return shift, range(run[0] >> shift, (run[-1] >> shift) + 1)


def _wide_depth(ram: SinglePortRam) -> int:
    return sum(len(_slots(run)[1]) for run in ram.wide)


def packed(ram: SinglePortRam) -> Module:
    """Keeps every word's low bits, and the high bits of only the words that use them."""
    m = Module()
    bits = ram.narrow_bits
    m.submodules.low = low = SinglePortRam(bits, ram.depth)
    m.submodules.high = high = SinglePortRam(ram.width - bits, _wide_depth(ram))
    # Each run of wide words has a stretch of `high`, in which its shifted addresses lie in order.
    is_wide = Signal()
    shifted, offset = (Signal.like(high.address, name=name) for name in ("shifted", "offset"))
    m.d.comb += is_wide.eq(ram.address.matches(*(address for run in ram.wide for address in run)))
    taken = 0
    for run in ram.wide:
        shift, slots = _slots(run)
        with m.If(ram.address >= run.start if run.start else 1):
            m.d.comb += [shifted.eq(ram.address[shift:]), offset.eq(taken - slots.start)]
        taken += len(slots)
    was_wide = Signal(reset_less=True)
    with m.If(ram.read):
        m.d.sync += was_wide.eq(is_wide)
    sign = low.read_data[-1].replicate(high.width)
    m.d.comb += [
        low.address.eq(ram.address),
        low.write.eq(ram.write),
        low.read.eq(ram.read),
        high.address.eq(shifted + offset),
        high.write.eq(ram.write & is_wide),
        high.read.eq(ram.read & is_wide),
        Cat(low.write_data, high.write_data).eq(ram.write_data),
        ram.read_data.eq(Cat(low.read_data, Mux(was_wide, high.read_data, sign))),
    ]
    return m


def smaller(ram: Ram, process: Process) -> Module | None:
    """`ram` built in the way that its promise allows, if that takes less area."""
    area, depth, width = partial(smallest_area, process), ram.depth, ram.width
    # What each way adds in registers and logic is reckoned in flip-flops.
    flip_flop = process.flip_flop.area
    way: Callable[..., Module]
    if isinstance(ram, SinglePortRam):
        if not ram.wide:
            return None
        high = area(_wide_depth(ram), width - ram.narrow_bits, 1)
        way, needed = packed, area(depth, ram.narrow_bits, 1) + high + 50 * flip_flop
    elif ram.traffic is Traffic.APART:
        way, needed = shared_port, area(depth, width, 1)
    elif ram.traffic is Traffic.GAPS:
        way, needed = write_behind, area(depth, width, 1) + 3 * width * flip_flop
    elif ram.traffic is Traffic.STREAM:
        way, needed = in_pairs, area(depth // 2, 2 * width, 1) + 7 * width * flip_flop
    else:
        return None
    return way(ram) if needed < area(depth, width, ram.ports) else None
