"""One-second frames, each loud or quiet, and what their code means."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.formats import SVS_BITS


class Frames(wiring.Component):
    """Marks each frame loud if some SVS in it exceeds the threshold.

    A frame is one second, and the SVS is the sum of the squares of the high-passed axes. A fall
    shows as a blow and then calm, so the preset lists the patterns of the last four frames that
    may be one. None counts within `rest_frames` of the last fall.

    Members
    -------
    i, threshold
        Each sample's SVS, and the patient's limit, both at 128 counts per g².
    armed
        While it is low, every frame is quiet.
    tick
        This sample ends an eighth of a second. With `svs_mode` at `pick`, no other is looked at.
    risk, fall
        The two pins, which `end` takes note of.
    end
        A pulse that closes the frame, in a cycle with no SVS.
    code
        From the next cycle, the last four frames, 1 for loud, with the newest in bit 0.
    candidate
        The code is a fall or, where there is a confirmer, a matter for it.
    """

    i: In(stream.Signature(SVS_BITS, always_ready=True))
    threshold: In(SVS_BITS)
    armed: In(1)
    tick: In(1)
    risk: In(1)
    fall: In(1)
    end: In(1)
    code: Out(CODE_BITS)
    candidate: Out(1)

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loud = Signal()
        design = self.config.design
        risk_at_end = Signal(2)  # of this frame in bit 0, and of the one before
        recent_falls = Signal(design.rest_frames)  # a bit for each of the last frames
        # A held peak exceeds the threshold exactly when some sample does, so nothing is held.
        looked_at = self.tick if self.config.svs_mode == "pick" else 1
        with m.If(self.end):
            m.d.sync += [
                self.code.eq(Cat(loud, self.code)),
                risk_at_end.eq(Cat(self.risk, risk_at_end)),
                recent_falls.eq(Cat(self.fall, recent_falls)),
                loud.eq(0),
            ]
        with m.Elif(self.i.valid & self.armed & looked_at & (self.i.payload > self.threshold)):
            m.d.sync += loud.eq(1)

        always = [code for code, needs_risk in design.triggers.items() if not needs_risk]
        after_risk = [code for code, needs_risk in design.triggers.items() if needs_risk]
        triggered = self.code.matches(*always) | self.code.matches(*after_risk) & risk_at_end[1]
        m.d.comb += self.candidate.eq(triggered & ~recent_falls.any())
        return m
