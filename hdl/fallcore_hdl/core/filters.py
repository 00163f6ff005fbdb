"""The median of three and the high-pass filter, one axis at a time."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS

from ..primitives.arithmetic import at_limit, kept, nearest_limit, overflows, pick
from .ports import SAMPLE, WORD

DIFFERENCE = 3
"""What `new` carries when it is not axis 0, 1 or 2: the high-passed word."""
NEW, LAST, OLDEST, LIMIT = range(4)
"""Which word leaves: one of an axis's last three, or full scale."""


def _carousel(
    m: Module, name: str, shape: object, value: Value, turn: Value, init: int | None = None
) -> Signal:
    """Three registers in a row: `value` comes back three turns later, when its axis is next up.

    This needs no multiplexer. With no `init` its first values are never used, and only the middle
    register has a reset. That keeps it in flip-flops, where a LUT shift register would cost a LUT a
    bit, and spares an ASIC a gate on each bit of the other two.
    """
    for stage in range(3):
        reset_less = init is None and stage != 1
        register = Signal(shape, name=f"{name}_{stage}", init=init or 0, reset_less=reset_less)
        with m.If(turn):
            m.d.sync += register.eq(value)
        value = register
    return register


class Filters(wiring.Component):
    """Six words leave for each sample: for x, y and z in turn, the median and then it high-passed.

    The median of an axis's last three samples removes lone spikes. The high-pass filter then takes
    gravity out: it gives the median less a slow average of it, the level, and moves the level on by
    that difference over 2^`highpass_shift`. One set of logic serves the three axes in turn.

    The first word is on `o` a cycle after the sample is on `i`, and the rest follow one a cycle
    unless `o` stalls. The first sample after reset primes both filters.

    Members
    -------
    i
        A sample, in counts. It is taken with its last word.
    o
        The six words, in counts.
    saturated
        A pulse when a word leaves at full scale.
    """

    i: In(stream.Signature(SAMPLE))
    o: Out(stream.Signature(WORD))
    saturated: Out(1)

    def __init__(self, config: Config) -> None:
        self.shift = config.highpass_shift
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        axis = Signal(range(3))
        second_word = Signal()  # this axis's median is on `o`, and its high-passed word is next
        first_sample = Signal(init=1)
        early_sample = Signal(init=1)  # the first or the second, so there is no `oldest` yet
        free = ~self.o.valid | self.o.ready
        take_median, take_high = free & ~second_word & self.i.valid, free & second_word

        # A LUT chooses among four words, and there are only three axes. So the high-passed word
        # comes this way too, while the median has no use for `new`, and needs no LUTs of its own.
        new = Signal(WORD)
        difference = Signal(signed(WORD_BITS + 1))
        sources = [self.i.payload.x, self.i.payload.y, self.i.payload.z, difference]
        m.d.comb += new.eq(pick(kept(m, "source", Mux(second_word, DIFFERENCE, axis)), sources))
        last = _carousel(m, "last", WORD, new, take_median)
        oldest = _carousel(m, "oldest", WORD, last, take_median)
        # The median is `new` if that lies between the other two. Otherwise it is the nearer of
        # them, and `rising`, last time's comparison, already says which of them is the higher.
        # With the first sample standing in for those before it, the first two medians are both it.
        above_last, above_oldest = new > last, new > oldest
        rising = _carousel(m, "rising", 1, above_last, take_median)
        use_new = first_sample | ~early_sample & (above_last ^ above_oldest)
        use_last = early_sample | (above_last == rising)
        median = Mux(use_new, NEW, Mux(use_last, LAST, OLDEST))

        # The level starts at zero, so the first sample is added to it like any other step. It is
        # kept inverted because Yosys folds a multiplexer into a subtractor and not into an adder.
        next_inverse = Signal(signed(WORD_BITS + self.shift))
        inverse = _carousel(m, "inverse", next_inverse.shape(), next_inverse, take_high, init=-1)
        m.d.comb += difference.eq(self.o.payload - (~inverse).shift_right(self.shift))
        step = Mux(first_sample, self.o.payload.shift_left(self.shift), difference)
        m.d.comb += next_inverse.eq(inverse - step)

        high = Mux(overflows(difference, WORD_BITS), LIMIT, NEW)
        choice = kept(m, "choice", Mux(second_word, high, median))
        word = pick(choice, [new, last, oldest, nearest_limit(difference, WORD_BITS)])
        with m.If(take_high & first_sample):
            m.d.sync += self.o.payload.eq(0)
        with m.Elif(take_median | take_high):
            m.d.sync += self.o.payload.eq(word)
        with m.If(take_median):
            m.d.sync += [self.o.valid.eq(1), second_word.eq(1)]
        with m.Elif(take_high):
            m.d.sync += [second_word.eq(0), axis.eq(axis + 1)]
            with m.If(axis == 2):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [axis.eq(0), first_sample.eq(0), early_sample.eq(first_sample)]
        with m.Elif(free):
            m.d.sync += self.o.valid.eq(0)
        m.d.comb += self.saturated.eq(self.o.valid & self.o.ready & at_limit(self.o.payload))
        return m
