"""The wait for the averages to settle, after reset and after a sensor fault."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Settling(wiring.Component):
    """Counts `decisions` with no fault. A fault counts against the next sample to begin.

    Members
    -------
    fault
        The sensor is at fault. It may change in any cycle.
    begin
        A pulse as work starts on a sample.
    decided
        A pulse as work ends on a sample that ended a decision period.
    settled
        The models may run. It changes only with those two pulses, so never while the SVM works.
    recovered
        With `begin`: this is the first sample after a fault, so the features must be primed.
    """

    fault: In(1)
    begin: In(1)
    decided: In(1)
    settled: Out(1)
    recovered: Out(1)

    def __init__(self, decisions: int) -> None:
        self.decisions = decisions
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        seen = Signal()  # a fault, at some time since the last sample began
        faulty = Signal()  # `seen`, as the sample in hand found it
        passed = Signal(range(self.decisions + 1))
        m.d.comb += [self.settled.eq(passed == self.decisions), self.recovered.eq(faulty & ~seen)]
        m.d.sync += seen.eq(self.fault | seen & ~self.begin)
        with m.If(self.begin):
            m.d.sync += faulty.eq(seen)
        with m.If(self.begin & seen):
            m.d.sync += passed.eq(0)
        with m.Elif(self.decided & ~faulty & ~self.settled):
            m.d.sync += passed.eq(passed + 1)
        return m
