"""Which way gravity points, and how the sensor is worn. Golden's `gravity` gives the rule."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.options import gravity
from fallcore_golden.options.gravity import (
    ASKEW_STEPS,
    ENOUGH_S,
    STEP_BITS,
    STRIDE_STEPS,
    UPRIGHT_STEPS,
)
from fallcore_golden.registers import Worn

from ..core.ports import SAMPLE
from ..core.registers import layout
from ..primitives.counter import every


class Gravity(wiring.Component):
    """Follows gravity with an up/down counter for each axis, and weighs each second of walking.

    Members
    -------
    i
        Each sample as the core starts work on it, at 4096 counts per g.
    counts
        Gravity in the same format, in steps of 1/32 g. It follows a sample by one cycle.
    worn
        The WORN register, which has no bit set until there is a verdict. It follows a sample by
        one cycle too.
    """

    i: In(stream.Signature(SAMPLE, always_ready=True))
    counts: Out(SAMPLE)
    worn: Out(layout(Worn))

    def __init__(self, config: Config) -> None:
        self.samples_per_look = gravity.samples_per_look(config)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        look = every(m, "look", self.samples_per_look, self.i.valid)
        second = every(m, "second", gravity.LOOKS_PER_S, look)
        stride = Cat(self._follow(m, axis, look) for axis in "xyz").any()
        strode = Signal()  # at an earlier look of this second
        with m.If(look):
            m.d.sync += strode.eq((strode | stride) & ~second)
        self._weigh(m, second, moving=strode | stride)
        return m

    def _follow(self, m: Module, axis: str, look: Value) -> Value:
        """Move one axis's estimate towards the sample. Returns whether the two are far apart."""
        estimate = Signal(signed(WORD_BITS - STEP_BITS), name=f"{axis}_estimate")
        distance = Signal(signed(len(estimate) + 1), name=f"{axis}_distance")
        m.d.comb += [
            distance.eq(self.i.payload[axis][STEP_BITS:].as_signed() - estimate),
            self.counts[axis].eq(estimate << STEP_BITS),
        ]
        with m.If(look & (distance != 0)):
            m.d.sync += estimate.eq(estimate + Mux(distance[-1], -1, 1))
        # STRIDE_STEPS is a power of two, so a distance is within it if its top bits are all alike.
        top = distance[STRIDE_STEPS.bit_length() - 1 :]
        return top.any() & ~top.all()

    def _weigh(self, m: Module, second: Value, moving: Value) -> None:
        evidence = Signal(range(-ENOUGH_S, ENOUGH_S))  # above zero for WRONGLY, below for RIGHTLY
        y = self.counts.y[STEP_BITS:].as_signed()
        askew = Signal()
        walking = Signal()  # and in a posture that tells something
        m.d.comb += [askew.eq(y < ASKEW_STEPS), walking.eq(moving & (askew | (y >= UPRIGHT_STEPS)))]
        fade = every(m, "fade", gravity.FADE_S, second)
        agrees = Mux(askew, self.worn.wrongly, self.worn.rightly)
        enough = evidence == Mux(askew, ENOUGH_S - 1, 1 - ENOUGH_S)
        # Walking moves the evidence towards what it suggests, and rest moves it towards zero.
        upwards = Mux(walking, askew, evidence[-1])
        moves = Mux(walking, (evidence != 0) | ~agrees, (evidence != 0) & fade)
        with m.If(second & walking & enough):
            m.d.sync += [self.worn.wrongly.eq(askew), self.worn.rightly.eq(~askew), evidence.eq(0)]
        with m.Elif(second & moves):
            m.d.sync += evidence.eq(evidence + Mux(upwards, 1, -1))
