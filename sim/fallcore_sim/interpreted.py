"""The core in Amaranth's own simulator, as an `Engine`: slow, but it needs no compiler."""

from contextlib import ExitStack

import numpy as np
from amaranth import Cat, ClockDomain, Module
from amaranth.sim import Simulator, SimulatorContext
from numpy.typing import NDArray

from fallcore_golden.config import Config
from fallcore_golden.cycles import PINS
from fallcore_hdl.core.top import TRACED, Core
from fallcore_hdl.verilog import ports

from .engine import Input, Stretch, Waveform


class Interpreted:
    """One core. A waveform, if asked for, holds every cycle."""

    def __init__(self, config: Config, waveform: Waveform | None = None) -> None:
        top = Module()
        top.domains.sync = domain = ClockDomain()
        top.submodules.core = core = Core(config, trace=True)
        self._ports = ports(core) | {"rst": domain.rst}
        self._request: tuple[Stretch, NDArray[np.uint8]] | None = None
        self._miso: list[int] = []
        self._log: list[tuple[int, int, int]] = []
        self._simulator = Simulator(top)
        self._simulator.add_clock(1e-6)
        self._simulator.add_testbench(self._serve)
        self._open = ExitStack()
        if waveform:
            self._open.enter_context(self._simulator.write_vcd(str(waveform.path)))

    async def _serve(self, context: SimulatorContext) -> None:
        port = self._ports
        inputs = Cat(port[item.name.lower()] for item in Input)
        watched = [port["spi_miso"], *(port[pin.name.lower()] for pin in PINS)]
        for field in ("valid", "payload"):
            watched += [port[f"trace_{probe.name.lower()}_{field}"] for probe in TRACED]
        edge = context.tick().sample(*watched)
        while True:
            assert self._request
            stretch, levels = self._request
            offered = dict(zip(stretch.due.tolist(), stretch.samples.tolist(), strict=True))
            for n, cycle in enumerate(stretch.cycles):
                if n < len(stretch.inputs):
                    context.set(inputs, int(stretch.inputs[n]))
                if cycle in offered:
                    context.set(port["sample_payload"], offered[cycle])
                if n == 0 or cycle in offered or cycle - 1 in offered:
                    context.set(port["sample_valid"], cycle in offered)
                _, _, miso, *seen = await edge
                self._miso += [miso] * (n < len(stretch.inputs))
                for pin, level in zip(PINS, seen, strict=False):
                    if level != levels[pin]:
                        levels[pin] = level
                        self._log.append((cycle, pin, level))
                valid, values = seen[len(PINS) : -len(TRACED)], seen[-len(TRACED) :]
                for probe, passes, value in zip(TRACED, valid, values, strict=True):
                    self._log += [(cycle, probe, value)] * passes
            self._request = None
            await context.delay(1e-9)

    def run(
        self, stretch: Stretch, levels: NDArray[np.uint8]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        self._request, self._miso, self._log = (stretch, levels), [], []
        while self._request:
            self._simulator.advance()
        return np.array(self._miso, np.uint8), np.array(self._log, np.int64).reshape(-1, 3)

    def close(self) -> None:
        self._open.close()
