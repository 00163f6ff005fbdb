"""Helpers for testing one block in Amaranth's simulator."""

import random
from collections.abc import Awaitable, Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import ClockDomain, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.sim import Simulator, SimulatorContext
from numpy.typing import ArrayLike

from fallcore_golden.cycles import Series
from fallcore_golden.errors import MismatchError

from ..compare import difference

Testbench = Callable[[SimulatorContext], Awaitable[None]]


class BlockBench:
    """Blocks on one clock. If a run fails, it is repeated to leave a waveform in `folder`."""

    def __init__(self, folder: Path, *blocks: wiring.Component) -> None:
        self.folder, self.name = folder, type(blocks[0]).__name__.lower()
        self.top, self.cycle = Module(), Signal(32)
        self.top.domains.sync = ClockDomain()
        self.top.submodules += blocks
        self.top.d.sync += self.cycle.eq(self.cycle + 1)

    async def put(
        self, ctx: SimulatorContext, port: stream.Interface, items: Iterable[Any], stall: float = 0
    ) -> list[int]:
        """Offer each item, after a seeded pause. Returns the cycles in which they were taken."""
        rng, cycles = random.Random(1), []
        for item in items:
            while rng.random() < stall:
                await ctx.tick()
            ctx.set(port.payload, item)
            ctx.set(port.valid, 1)
            cycles += await ctx.tick().sample(self.cycle).until(port.ready)
            ctx.set(port.valid, 0)
        return cycles

    async def get(
        self, ctx: SimulatorContext, port: stream.Interface, count: int, stall: float = 0
    ) -> Series:
        """Take `count` items with seeded stalls, insisting that a stalled one stays as it is."""
        rng, held = random.Random(2), None
        cycles: list[int] = []
        values = []
        while len(cycles) < count:
            ready = rng.random() >= stall
            if isinstance(port.ready, Signal):
                ctx.set(port.ready, ready)
            _, _, cycle, valid, value = await ctx.tick().sample(
                self.cycle, port.valid, port.payload
            )
            if held is not None and (not valid or value != held):
                raise MismatchError(f"{self.name}: {held} was withdrawn at cycle {cycle}")
            held = value if valid and not ready else None
            if valid and ready:
                cycles.append(cycle)
                values.append(value if isinstance(value, int) else value.as_bits())
        return Series(np.array(cycles), np.array(values))

    def expect(self, seen: Series, values: ArrayLike, cycles: ArrayLike | None = None) -> None:
        """Insist on golden's values and, where nothing stalls, on its cycles."""
        wanted = Series(seen.cycles if cycles is None else np.ravel(cycles), np.ravel(values))
        if error := difference(self.name, wanted, seen):
            raise error

    def run(
        self, *benches: Testbench, background: Sequence[Testbench] = (), limit: int = 400_000
    ) -> None:
        """Run until all `benches` return. A hang fails after `limit` cycles."""

        async def watchdog(ctx: SimulatorContext) -> None:
            await ctx.delay(limit * 1e-6)
            raise MismatchError(f"{self.name}: still not done at cycle {limit}")

        simulator = Simulator(self.top)
        simulator.add_clock(1e-6)
        for bench in (*benches, *background, watchdog):
            simulator.add_testbench(bench, background=bench not in benches)
        try:
            simulator.run()
        except AssertionError as error:
            path = self.folder / f"{self.name}.vcd"
            simulator.reset()
            try:
                with simulator.write_vcd(str(path)):
                    simulator.run()
            except AssertionError:
                raise MismatchError(f"{error}; the waveform is {path}") from error
            raise
