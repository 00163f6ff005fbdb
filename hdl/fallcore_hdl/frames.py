"""One-second frames, each loud or quiet, and what their code means."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import SVS_BITS
from fallcore_golden.frames import CODE_BITS
from fallcore_golden.presets import PRESETS


class Frames(wiring.Component):
    """`i` brings each sample's SVS, with `tick` high on every eighth of a second.

    `end` closes the frame, in a cycle with no SVS. From the next cycle `code` has it in bit 0, and
    `candidate` says whether the code is a fall or, where there is a confirmer, a matter for it.
    """

    i: In(stream.Signature(SVS_BITS, always_ready=True))
    threshold: In(SVS_BITS)
    armed: In(1)
    tick: In(1)
    risk: In(1)
    end: In(1)
    code: Out(CODE_BITS)
    candidate: Out(1)

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loud = Signal()
        risk_at_end = Signal(2)
        # A held peak exceeds the threshold exactly when some sample does, so nothing is held.
        looked_at = self.tick if self.config.svs_mode == "pick" else 1
        with m.If(self.end):
            m.d.sync += [
                self.code.eq(Cat(loud, self.code)),
                risk_at_end.eq(Cat(self.risk, risk_at_end)),
                loud.eq(0),
            ]
        with m.Elif(self.i.valid & self.armed & looked_at & (self.i.payload > self.threshold)):
            m.d.sync += loud.eq(1)

        preset = PRESETS[self.config.preset]
        if preset.confirmer:
            m.d.comb += self.candidate.eq(self.code.matches(*preset.candidates))
        else:
            two_loud = self.code.matches("0110") & risk_at_end[1]
            m.d.comb += self.candidate.eq(self.code.matches("-010") | two_loud)
        return m
