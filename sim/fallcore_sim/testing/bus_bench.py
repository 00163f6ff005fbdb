"""A cocotb bench for a core with a standard bus and back-pressure, on Icarus's four states.

It runs in the folder that `generate` wrote, with a `profile.json` added, and takes every address
and reset value from the SystemRDL there. FALLCORE_BUS names the bus.
"""

import os
import random
from functools import cache
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer, gather
from systemrdl import RDLCompiler

from fallcore_golden.chip import GoldenChip
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile
from fallcore_golden.registers import ADDRESS_BITS, CHIP_ID, Flag, Status

from .bus_models import MODELS
from .chips import BUS_NS, CORE_NS

CORE_RESET_BUS_CYCLES = 4
"""One less than the manual asks for, since wires here have no delay."""
LIMIT: dict[str, Any] = {"timeout_time": 1, "timeout_unit": "ms"}


@cache
def _address_map() -> dict[str, Any]:
    compiler = RDLCompiler()
    compiler.compile_file("fallcore.rdl")
    return {node.inst_name: node for node in compiler.elaborate().top.children()}


class System:
    """The core with both clocks running, and a log of the writes that reach its SAMPLE_X."""

    def __init__(self, dut: Any, bus_ns: int) -> None:
        self.dut, self.bus_ns, self.rng = dut, bus_ns, random.Random(bus_ns)
        self.map = _address_map()
        self.arrived: list[int] = []

    async def start(self) -> "System":
        dut = self.dut
        dut.sample_valid.value = dut.sensor_fault.value = dut.cancel.value = 0
        await Timer(1, "ns")
        self.bus = MODELS[os.environ["FALLCORE_BUS"]](dut, self.rng)
        Clock(dut.clk, CORE_NS, "ns", impl="gpi").start(start_high=False)
        Clock(self.bus.clock, self.bus_ns, "ns", impl="gpi").start(start_high=False)
        await gather(self.bus.reset(2), self.reset_core())
        cocotb.start_soon(self._log_writes())
        return self

    async def _log_writes(self) -> None:
        while True:
            await RisingEdge(self.dut.host_sample_valid)
            await FallingEdge(self.dut.clk)
            while self.dut.host_sample_valid.value:
                self.arrived.append(int(self.dut.host_sample_payload.value) >> 2)
                await FallingEdge(self.dut.clk)

    async def reset_core(self, cycles: int = 2) -> None:
        """Returns once the bus has seen the end of it."""
        least = -(-CORE_RESET_BUS_CYCLES * self.bus_ns // CORE_NS)
        await FallingEdge(self.dut.clk)
        self.dut.rst.value = 1
        await ClockCycles(self.dut.clk, max(cycles, least), rising=False)
        self.dut.rst.value = 0
        await RisingEdge(self.dut.clk)
        await ClockCycles(self.bus.clock, 3)

    async def pause(self) -> None:
        """Up to the length of an access, so that what follows meets it at any stage."""
        await Timer(self.rng.randrange(1, 7 * CORE_NS + 8 * self.bus_ns), "ns")

    def address(self, name: str, word: int = 0) -> int:
        return int(self.map[name].absolute_address) + 4 * word

    async def read(self, name: str, word: int = 0) -> int:
        value = await self.bus.read(self.address(name, word))
        assert value is not None, f"reading {name} gave an error"
        return value

    async def write(self, name: str, value: int, word: int = 0) -> None:
        assert await self.bus.write(self.address(name, word), value.to_bytes(4, "little"))

    async def stream(self, samples: Ints) -> int:
        """Hold each sample until it is taken, as a FIFO does. Returns the cycles spent waiting."""
        dut, waited = self.dut, 0
        await FallingEdge(dut.clk)
        for sample in samples:
            dut.sample_payload.value = int.from_bytes(sample.astype("<i2").tobytes(), "little")
            dut.sample_valid.value = 1
            while not dut.sample_ready.value:
                waited += 1
                await FallingEdge(dut.clk)
            await FallingEdge(dut.clk)
        dut.sample_valid.value = 0
        return waited


@cocotb.test(**LIMIT)
async def the_map_is_as_the_rdl_says(dut: Any) -> None:
    chip = await System(dut, BUS_NS[1]).start()
    for name, node in chip.map.items():
        fields = node.fields() if hasattr(node, "fields") else []
        known = [field for field in fields if field.get_property("reset") is not None]
        if known:
            wanted = sum(field.get_property("reset") << field.low for field in known)
            assert await chip.read(name) == wanted, name

    mask = chip.address("IRQ_MASK")
    await chip.write("IRQ_MASK", 0xFFFF_1234)
    assert not await chip.bus.write(mask, b"\xff")
    assert not await chip.bus.write(mask + 1, b"\xff")
    assert await chip.bus.write(mask + 2, b"\xff\xff")
    assert await chip.read("IRQ_MASK") == 0x1234
    assert await chip.bus.write(mask, b"\x01\x00")
    assert await chip.read("IRQ_MASK") == Flag.RESET.mask
    assert dut.bus_irq.value == 1

    # Each bit of an address and of a word gets across, and a write is answered with no data.
    for bit in range(16):
        await chip.write("IRQ_MASK", 1 << bit)
        assert chip.bus.read_data.value == 0
        assert await chip.read("IRQ_MASK") == 1 << bit & sum(flag.mask for flag in Flag)
    for bit in range(5, ADDRESS_BITS):
        assert await chip.read("ID", 1 << bit) == 0
    await chip.write("IRQ_MASK", Flag.RESET.mask)

    await chip.write("FLAGS", Flag.RESET.mask)
    assert [await chip.read("STORE"), await chip.read("PROFILE"), dut.bus_irq.value] == [0, 0, 0]
    await chip.write("STORE", 1)
    assert await chip.read("FLAGS") == Flag.SPI_ERROR.mask


@cocotb.test(**LIMIT)
@cocotb.parametrize(bus_ns=BUS_NS)
async def each_write_arrives_once_among_reads(dut: Any, bus_ns: int) -> None:
    chip = await System(dut, bus_ns).start()
    values = [chip.rng.getrandbits(16) for _ in range(20)]

    async def writer() -> None:
        for value in values:
            await chip.write("SAMPLE_X", value)

    async def reader(name: str, wanted: int) -> None:
        for _ in range(10):
            assert await chip.read(name) == wanted

    await gather(writer(), reader("ID", CHIP_ID), reader("FLAGS", Flag.RESET.mask))
    assert chip.arrived == values


@cocotb.test(**LIMIT)
@cocotb.parametrize(bus_ns=BUS_NS)
async def a_reset_of_the_bus_cuts_no_access_in_half(dut: Any, bus_ns: int) -> None:
    chip = await System(dut, bus_ns).start()
    await chip.write("IRQ_MASK", 0x1234)
    for trial in range(16):
        chip.arrived.clear()
        cut = cocotb.start_soon(chip.write("SAMPLE_X", 0xAAAA) if trial % 2 else chip.read("ID"))
        await chip.pause()
        await RisingEdge(chip.bus.clock)
        cut.cancel()
        await chip.bus.reset()
        assert await chip.read("IRQ_MASK") == 0x1234
        await chip.write("SAMPLE_X", 0x5555)
        assert chip.arrived in ([0x5555], [0xAAAA] * (trial % 2) + [0x5555])


@cocotb.test(**LIMIT)
@cocotb.parametrize(bus_ns=BUS_NS)
async def a_reset_of_the_core_gives_errors_and_no_hang(dut: Any, bus_ns: int) -> None:
    chip = await System(dut, bus_ns).start()
    for trial in range(12):
        cut = cocotb.start_soon(chip.bus.read(chip.address("ID")))
        await chip.pause()
        await chip.reset_core()
        assert await cut in (CHIP_ID, None)
        await chip.write("SAMPLE_X", trial)
        assert await chip.read("FLAGS") == Flag.RESET.mask
    assert chip.arrived == list(range(12))

    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    assert await chip.bus.read(chip.address("ID")) is None
    assert chip.bus.read_data.value == 0
    assert not await chip.bus.write(chip.address("IRQ_MASK"), bytes(4))
    assert await chip.read("IN_RESET") == 1
    await chip.reset_core()
    assert [await chip.read("IN_RESET"), await chip.read("FLAGS")] == [0, Flag.RESET.mask]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def load_stream_and_read_a_fall(dut: Any) -> None:
    """The source outruns the core, so the queue is nearly always full, and the bus still works."""
    from .. import stimulus  # it imports SciPy, which takes longer than the other tests do

    chip = await System(dut, BUS_NS[1]).start()
    profile = Profile.load("profile.json")
    clip = stimulus.fall_clip(profile.config, duration_s=4.2)
    for number, word in enumerate(np.frombuffer(profile.image(), ">u2").tolist()):
        await chip.write("PROFILE", word, number)
    while not await chip.read("STATUS") & Status.ARMED.mask:
        await ClockCycles(dut.clk, 100)
    await chip.write("FLAGS", await chip.read("FLAGS"))

    source = cocotb.start_soon(chip.stream(clip))
    await ClockCycles(dut.clk, 500)
    assert [await chip.read("ID") for _ in range(10)] == [CHIP_ID] * 10
    assert not source.done() and not dut.bus_irq.value
    assert await source > len(clip)
    while await chip.read("TIME_LOW") != len(clip):
        await ClockCycles(dut.clk, 100)
    flags = Flag.decode(await chip.read("FLAGS"))
    assert dut.bus_irq.value and Flag.FALL in flags and Flag.OVERRUN not in flags

    words = [await chip.read("STORE", number) for number in range(profile.config.record_words)]
    (record,) = GoldenChip(profile.config, profile).feed(clip).records
    assert record and np.array(words, ">u2").tobytes() == record.data
    await chip.write("OLDEST", record.sequence)
    assert not await chip.read("STATUS") & Status.RECORD_READY.mask
