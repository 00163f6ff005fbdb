"""A cocotb bench for the exported Verilog, which touches nothing but its pins.

It runs under Icarus, which is four-state: an X or Z on any output after reset fails it.
"""

import os
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.task import bridge, resume
from cocotb.triggers import FallingEdge, Timer, ValueChange
from cocotb.utils import get_sim_time
from numpy.typing import NDArray

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.cycles import PINS
from fallcore_golden.profile import Profile

from .. import stimulus
from ..bench import Bench
from ..engine import Input, Stretch
from ..replay import replay_on

PERIOD_NS = 10


class Pins:
    """An `Engine` for a thread that cocotb has bridged. It wakes only when a pin must change."""

    def __init__(self, dut: Any) -> None:
        self._dut, self._inputs = dut, -1
        self._log: list[tuple[int, int, int]] = []

    @staticmethod
    def _cycle() -> int:
        """Cycles start at falling edges, so an output that follows a rising edge is the next's."""
        return -(-int(get_sim_time("ns")) // PERIOD_NS)

    async def watch(self, name: str, probe: int | None) -> None:
        """Note each change of an output. `int` refuses X and Z."""
        pin = getattr(self._dut, name)
        level = int(pin.value)
        while True:
            await ValueChange(pin)
            await FallingEdge(self._dut.clk)
            if int(pin.value) != level and probe is not None:
                self._log.append((self._cycle(), probe, level := int(pin.value)))

    async def _run(self, stretch: Stretch) -> list[int]:
        dut, start, miso = self._dut, stretch.cycles.start, []
        offered = dict(zip(stretch.due.tolist(), stretch.samples.tolist(), strict=True))
        wakes = {*range(start, start + len(stretch.inputs)), *offered, *(n + 1 for n in offered)}
        now = start
        for cycle in sorted(wakes | {stretch.cycles.stop}):
            if cycle > now + 1:  # to just after the last falling edge but one
                await Timer((cycle - now - 1) * PERIOD_NS + 1, "ns")
            if cycle > now:
                await FallingEdge(dut.clk)
            now = cycle
            if cycle - start < len(stretch.inputs):
                changed = self._inputs ^ int(stretch.inputs[cycle - start])
                self._inputs = int(stretch.inputs[cycle - start])
                for item in Input:
                    if changed & item or cycle == 0:
                        getattr(dut, item.name.lower()).value = bool(self._inputs & item)
                miso.append(0 if self._inputs & Input.RST else int(dut.spi_miso.value))
            dut.sample_valid.value = cycle in offered
            if cycle in offered:
                dut.sample_payload.value = offered[cycle]
        return miso

    def run(
        self, stretch: Stretch, levels: NDArray[np.uint8]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        miso = resume(self._run)(stretch)
        log, self._log = self._log, []
        return np.array(miso, np.uint8), np.array(log, np.int64).reshape(-1, 3)

    def close(self) -> None:
        """The simulator ends with the test."""


async def attach(dut: Any, config: Config, clock_hz: int | None) -> Bench:
    """Start the clock, reset the chip and watch every output."""
    engine = Pins(dut)
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await Timer(1, "ps")
    bench = await bridge(Bench)(config, clock_hz, engine)
    for pin in PINS:
        cocotb.start_soon(engine.watch(pin.name.lower(), pin))
    for name in ("armed", "spi_miso", "sample_ready", "host_sample_valid", "host_sample_payload"):
        cocotb.start_soon(engine.watch(name, None))
    return bench


@cocotb.test()
async def load_play_and_read_back(dut: Any) -> None:
    """Both alarms come on golden's cycles, and the record reads back as golden has it."""
    profile = Profile.load(Path(os.environ["FALLCORE_PROFILE"]))
    config = profile.config
    bench = await attach(dut, config, timing.minimum_clock_hz(config))
    clip = stimulus.fall_clip(config, duration_s=5.1)
    result = await bridge(replay_on)(bench, profile, [clip], PINS)
    assert {event.kind for event in result.events} == {"risk", "fall"}
    assert result.records
