"""Whether the wearer has got up since the last fall. Golden's `upright` gives the rule."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.options.upright import DOWN_S, UP_S, UPRIGHT_COUNTS

from ..core.ports import SAMPLE


class Upright(wiring.Component):
    """Follows the thigh's posture, a sample at a time.

    Members
    -------
    i
        Each sample as the core starts work on it, so that samples and falls come in their order.
        Only y is used, at 4096 counts per g.
    fall
        A pulse for each fall.
    got_up
        The UPRIGHT status bit. It rises a cycle after the sample that completes the evidence, and
        drops a cycle after `fall`.
    """

    i: In(stream.Signature(SAMPLE, always_ready=True))
    fall: In(1)
    got_up: Out(1)

    def __init__(self, config: Config) -> None:
        self.rate = config.sample_rate_hz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        down = Signal()
        evidence = Signal(range(self.rate * max(UP_S, DOWN_S)))
        upright = self.i.payload.y >= UPRIGHT_COUNTS
        against = upright == down  # upright while held to be down, or not while held to be up
        enough = evidence == Mux(down, self.rate * UP_S - 1, self.rate * DOWN_S - 1)
        with m.If(self.i.valid & against & enough):
            m.d.sync += [down.eq(~down), evidence.eq(0), self.got_up.eq(self.got_up | down)]
        with m.Elif(self.i.valid & (against | (evidence != 0))):
            m.d.sync += evidence.eq(evidence + Mux(against, 1, -1))
        with m.If(self.fall):
            m.d.sync += self.got_up.eq(0)
        return m
