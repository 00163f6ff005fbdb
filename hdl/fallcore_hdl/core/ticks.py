"""The chip's time, counted in samples, and the intervals that each sample ends."""

from math import gcd

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.features import Rate
from fallcore_golden.formats import DECISION_RATE_HZ, STEP_RATE_HZ, SVS_RATE_HZ

FINEST_RATE_HZ = 32
"""Rows, eighths and frames are all counted from ticks at this rate."""


class Ticks(wiring.Component):
    """Counts the samples, and says which intervals the one in hand ends.

    Members
    -------
    advance
        A pulse that moves on to the next sample.
    time
        The sample's number since reset.
    first
        It is the first.
    step
        It ends a twentieth of a second. This stays low if no feature has that rate.
    decision, svs, frame
        It ends a tenth of a second, an eighth, a whole one.
    row
        It ends a row of the record.
    """

    advance: In(1)
    time: Out(32)
    first: Out(1, init=1)
    step: Out(1)
    decision: Out(1)
    row: Out(1)
    svs: Out(1)
    frame: Out(1)

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__()

    def _divide(self, m: Module, name: str, per_second: int) -> Value:
        """Return a tick that is high for exactly `per_second` samples of each second.

        The sample rate need not be a multiple of that. So each sample adds `step` to a phase, and
        a tick takes `period` off it again and leaves the remainder for the next.
        """
        common = gcd(per_second, self.config.sample_rate_hz)
        step, period = per_second // common, self.config.sample_rate_hz // common
        phase = Signal(range(period), name=f"{name}_phase")
        tick = phase >= period - step
        with m.If(self.advance & tick):
            m.d.sync += phase.eq(phase + (step - period))
        with m.Elif(self.advance):
            m.d.sync += phase.eq(phase + step)
        return tick

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.config.plan.at(Rate.STEP):
            steps = STEP_RATE_HZ // DECISION_RATE_HZ
            m.d.comb += self.step.eq(self._divide(m, "step", STEP_RATE_HZ))
            step_count = Signal(range(steps))
            m.d.comb += self.decision.eq(self.step & (step_count == steps - 1))
            with m.If(self.advance):
                m.d.sync += step_count.eq(Mux(self.decision, 0, step_count + self.step))
        else:
            m.d.comb += self.decision.eq(self._divide(m, "decision", DECISION_RATE_HZ))
        finest = self._divide(m, "finest", FINEST_RATE_HZ)
        count = Signal(range(FINEST_RATE_HZ))
        for tick, rate in (  # each takes every 2ⁿth of the finest ticks
            (self.row, self.config.row_rate_hz),
            (self.svs, SVS_RATE_HZ),
            (self.frame, 1),
        ):
            m.d.comb += tick.eq(finest & count[: (FINEST_RATE_HZ // rate).bit_length() - 1].all())
        with m.If(self.advance):
            m.d.sync += [self.time.eq(self.time + 1), self.first.eq(0), count.eq(count + finest)]
        return m
