"""The feature engine: one multiplier that also divides and takes roots, under a fixed program."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import (
    FRACTION,
    ONE,
    SVS_BITS,
    SVS_SHIFT,
    WORD_BITS,
    WORD_MAX,
    WORD_MIN,
)

from ...primitives.arithmetic import at_limit, kept, overflows, pick, saturate
from ...primitives.memory import DualPortRam, Traffic
from ..ports import WORD, loan_port, saves_area
from .microcode import Base, Job, Limit, Repeat, Routine, Send, Sign, X, Y, repeats
from .program import assemble
from .sequencer import Sequencer


def _largest_product(control: Mapping[str, Any]) -> int:
    """|x · y| with every word at full scale."""
    x = ONE if control.get("x", X.ONE) is X.ONE else -WORD_MIN
    if control.get("centred"):
        x = ONE - WORD_MIN if x == ONE else WORD_MAX - WORD_MIN
    factors = {Y.CONSTANT: abs(control.get("constant", 0)), Y.T: -WORD_MIN, Y.X: x}
    return x * factors[control.get("y", Y.CONSTANT)]


def accumulator_shape(program: Mapping[Job, Routine]) -> signed:
    """Wide enough for the program's largest sum."""
    total = most = 0  # bounds on the accumulator after this step, and on any sum so far
    for routine in program.values():
        for step in routine.steps:
            product, passes = _largest_product(step.control), repeats(step.repeat, routine.window)
            if step.repeat is Repeat.SEARCH:
                most = max(most, total + product)
            elif step.control.get("accumulate"):
                bases = {Base.ACCUMULATOR: total, Base.HALVED: total >> passes}
                terms = routine.window if step.sweeps else passes
                total = bases.get(step.control["base"], ONE // 2) + product * terms
                most = max(most, total)
    return signed(most.bit_length() + 1)


class Features(wiring.Component):
    """Runs the routine named on `job`; `timing.routines` gives each one's length.

    This is the datapath of a very small processor, whose instructions `microcode` describes and
    whose program `Sequencer` walks through. It has a memory of Q12 words (16 bits, with 1.0 at
    4096), the registers T and U, and one operation: accumulator = base ± x · y. Products and the
    accumulator have 24 fraction bits, and a store drops twelve of them.

    A quotient or a root is found by a search, a bit of T in each cycle, from the top down. For
    a / b the accumulator holds a, and a bit stays set if a − b · T is not negative with it. For √a
    the test is a − T · T. The accumulator itself does not change meanwhile.

    A stalled stream stalls the whole engine. Only what the program uses is built.

    Members
    -------
    job
        The routine to run.
    i
        The filters' six words, in counts, which READ takes.
    svs, axes
        What READ sends: the SVS (the sum of the high-passed axes' squares, at 128 counts per g²),
        and then the three medians, in counts.
    o
        A model's features, in Q12, with which DECIDE and FRAME end. `axes.payload` shows them too.
    gate_open
        There is no gate, or it was below zero. It is set before the features are sent.
    busy
        A routine is under way.
    saturated, ratio_saturated
        Pulses: a word or a root, or a quotient, met its limit.
    loan
        Where area counts for most: the SVM's use of the multiplier and of some more words.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.program = assemble(config)
        super().__init__(
            {
                "job": In(stream.Signature(Job)),
                "i": In(stream.Signature(WORD)),
                "o": Out(stream.Signature(WORD)),
                "svs": Out(stream.Signature(SVS_BITS, always_ready=True)),
                "axes": Out(stream.Signature(WORD, always_ready=True)),
                "gate_open": Out(1, init=1),
                "busy": Out(1),
                "saturated": Out(1),
                "ratio_saturated": Out(1),
                "loan": In(loan_port(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = Sequencer(self.config, self.program)
        lends = saves_area(platform)
        # The lent words begin at a multiple of their number, so their addresses need no adder.
        lent_words = 1 << len(self.loan.read_address) if lends and self.config.lanes == 1 else 0
        first_lent = (
            -(-sequencer.words // lent_words) * lent_words if lent_words else sequencer.words
        )
        # A step that stores reads nothing as it is fetched, which leaves a gap before its write.
        m.submodules.ram = ram = DualPortRam(WORD_BITS, first_lent + lent_words, Traffic.GAPS)
        wiring.connect(m, wiring.flipped(self.job), sequencer.job)
        control, advance, word = sequencer.control, sequencer.advance, ram.read_data.as_signed()
        accumulator = Signal(accumulator_shape(self.program), reset_less=True)
        t = Signal(WORD, reset_less=True)
        u = Signal(WORD, reset_less=True)

        total = self._sum(m, sequencer, accumulator, word, t, u, lends)
        with m.If(control.accumulate & advance):
            m.d.sync += accumulator.eq(total)
        with m.If(control.load_u):
            m.d.sync += u.eq(word)
        # Each pass of a search clears the bit on trial if the sum went negative, and sets the next.
        # The first pass only copies the accumulator's sign, which is the result's, into T.
        trial = Signal(WORD_BITS, init=1 << WORD_BITS - 1)  # one-hot: it needs no decoder
        searched = t & ~(trial & (total < 0).replicate(WORD_BITS)) | trial >> 1
        first = Cat(Const(1 << WORD_BITS - 2, WORD_BITS - 1), accumulator[-1])
        with m.If(sequencer.searching):
            m.d.sync += trial.eq(trial.rotate_right(1))
        with m.If(sequencer.searching & trial[-1]):
            m.d.sync += t.eq(first)
        with m.Elif(control.load_t | sequencer.searching):
            m.d.sync += t.eq(Mux(control.load_t, word, searched))

        if self.config.design.gate:
            with m.If(control.send == Send.GATE):
                m.d.sync += self.gate_open.eq(word < 0)

        result = accumulator.shift_right(FRACTION)
        m.d.comb += [
            # Stall while the step wants a word that has not come, or sends one that is not taken.
            advance.eq((self.i.valid | ~self.i.ready) & (self.o.ready | ~self.o.valid)),
            self.busy.eq(sequencer.busy),
            self.i.ready.eq(control.x == X.INPUT),
            self.o.valid.eq(control.send == Send.FEATURE),
            self.o.payload.eq(word),
            self.axes.valid.eq(control.send == Send.AXIS),
            self.axes.payload.eq(word),
            self.svs.valid.eq(control.send == Send.SVS),
            self.svs.payload.eq(accumulator[SVS_SHIFT:]),
            ram.read.eq(sequencer.read),
            ram.read_address.eq(sequencer.address),
            ram.write.eq(control.store),
            ram.write_address.eq(sequencer.written),
            ram.write_data.eq(saturate(result, WORD_BITS)),
            self.saturated.eq(
                control.store & overflows(result, WORD_BITS)
                | (control.limit == Limit.FEATURE) & at_limit(t)
            ),
            self.ratio_saturated.eq((control.limit == Limit.RATIO) & at_limit(t)),
        ]
        if lent_words:
            self._lend_memory(m, ram, first_lent)
        return m

    def _lend_memory(self, m: Module, ram: DualPortRam, first: int) -> None:
        """The SVM has the words from `first` up."""
        loan = self.loan
        with m.If(loan.write):
            m.d.comb += [ram.write.eq(1), ram.write_address.eq(first + loan.write_address)]
            m.d.comb += ram.write_data[: len(loan.write_data)].eq(loan.write_data)
        with m.If(loan.read):
            m.d.comb += [ram.read.eq(1), ram.read_address.eq(first + loan.read_address)]
        m.d.comb += loan.read_data.eq(ram.read_data)

    def _sum(
        self,
        m: Module,
        sequencer: Sequencer,
        accumulator: Signal,
        word: Value,
        t: Value,
        u: Value,
        lends: bool,
    ) -> Value:
        """base ± x · y for the step that is executing."""
        control = sequencer.control

        def choose(name: str, shape: object, field: str, options: dict[Any, Any]) -> Signal:
            """The option that a field of the step selects, among those that the program uses."""
            chosen = Signal(shape, name=name)
            unset = next(iter(options))  # a step that leaves the field out has the first
            used = {step.control.get(field, unset) for step in sequencer.steps}
            values = [options[case] if case in used else None for case in options]
            m.d.comb += chosen.eq(pick(control[field], values))
            return chosen

        sources = {X.ONE: ONE, X.MEMORY: word, X.INPUT: self.i.payload, X.T: t}
        # Kept, or the choice would be built twice: once for each input of the carry chain.
        uncentred = kept(m, "uncentred", choose("source", WORD, "x", sources))
        x = uncentred - Mux(control.centred, u, 0)
        y = choose("y", x.shape(), "y", {Y.CONSTANT: control.constant, Y.T: t, Y.X: x})
        signs = {Sign.PLUS: 0, Sign.MINUS: 1, Sign.OF_X: x[-1], Sign.OF_U: u[-1]}
        negate = choose("negate", 1, "sign", signs)
        bases = {
            Base.ACCUMULATOR: accumulator,
            Base.HALVED: accumulator.shift_right(1),
            Base.ZERO: 0,
            Base.ROUNDING: ONE // 2,
        }
        base = choose("base", accumulator.shape(), "base", bases)
        # Negating a factor takes less than half the logic of negating the product.
        factor = Signal.like(y, name="factor")
        total = Signal.like(base, name="total")
        m.d.comb += factor.eq((y ^ negate.replicate(len(y))) + negate)
        if lends:
            loan = self.loan
            product = Mux(loan.multiplying, loan.left, x) * Mux(
                loan.multiplying, loan.right, factor
            )
            m.d.comb += loan.product.eq(product)
            m.d.comb += total.eq(Mux(loan.multiplying, 0, product) + base)  # the adder keeps still
        else:
            m.d.comb += total.eq(x * factor + base)
        return total
