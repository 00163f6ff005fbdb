"""A run of positive decisions raises Fall Risk, which then holds for 3 s."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.formats import HOLD_DECISIONS, VOTES


class Vote(wiring.Component):
    """Raises Fall Risk on `votes` positive decisions in a row.

    A decision is the sign of the predictor's score, and there are ten a second. Fall Risk drops
    again once 30 decisions have passed without such a run.

    Members
    -------
    i
        Each decision: 1 for positive. It is taken in the cycle in which it is offered.
    risk
        Fall Risk. It changes in the cycle after a decision.
    rose
        A pulse in the cycle of the decision that raises Fall Risk. A run that only prolongs Fall
        Risk gives none.
    """

    i: In(stream.Signature(1, always_ready=True))
    risk: Out(1)
    rose: Out(1)

    def __init__(self, votes: int = VOTES) -> None:
        self.votes = votes
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        earlier = Signal(self.votes - 1)  # the decisions before this one, the newest in bit 0
        held = Signal(range(HOLD_DECISIONS))  # decisions since the last run
        with m.If(self.i.valid):
            m.d.sync += earlier.eq(earlier << 1 | self.i.payload)
            with m.If(self.i.payload & earlier.all()):
                m.d.comb += self.rose.eq(~self.risk)
                m.d.sync += [self.risk.eq(1), held.eq(0)]
            with m.Elif(self.risk & (held == HOLD_DECISIONS - 1)):
                m.d.sync += self.risk.eq(0)
            with m.Elif(self.risk):
                m.d.sync += held.eq(held + 1)
        return m
