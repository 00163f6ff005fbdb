"""Notices a sensor that is silent or stuck."""

import math

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.front_ends import SILENT_S, STUCK_S

from ..core.ports import SAMPLE
from ..primitives.counter import every


class Watchdog(wiring.Component):
    """Watches the samples that the core takes, and holds none back.

    Repeats are a fault only in a `restless` sensor, whose noise always moves its readings. A
    quieter one is left to the front end's `SelfTest`.

    Members
    -------
    i
        Each sample, in the cycle in which the core takes it.
    lost
        A pulse from a front end that has lost its sensor.
    fault
        Rises a cycle after `SILENT_S` with no sample or a pulse on `lost`, and falls with the next
        sample. It also rises after `STUCK_S` of repeats, and then falls with the first sample that
        differs.
    retry
        A pulse at each `STUCK_S` of repeats, for a front end that can reset its sensor.
    """

    i: In(stream.Signature(SAMPLE, always_ready=True))
    lost: In(1)
    fault: Out(1)
    retry: Out(1)

    def __init__(self, config: Config, clock_hz: int, *, restless: bool = True) -> None:
        self.restless = restless
        self.silent_cycles = math.ceil(SILENT_S * clock_hz)
        self.stuck_samples = STUCK_S * config.sample_rate_hz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        arrived = self.i.valid
        silent = Signal()
        stuck = Signal()
        timeout = every(m, "silence", self.silent_cycles, ~silent, clear=arrived)
        m.d.sync += silent.eq(silent & ~arrived | timeout | self.lost)
        m.d.comb += self.fault.eq(silent | stuck)
        if self.restless:
            sample = self.i.payload.as_value()
            before = Signal(SAMPLE.size)
            changed = Signal()
            m.d.comb += changed.eq(arrived & (sample != before))
            repeated = every(m, "repeats", self.stuck_samples, arrived, clear=changed)
            m.d.comb += self.retry.eq(repeated)
            with m.If(arrived):
                m.d.sync += before.eq(sample)
            m.d.sync += stuck.eq(stuck & ~changed | repeated)
        return m
