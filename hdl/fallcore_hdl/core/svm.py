"""The RBF-SVM: feature scaling, distances, kernel and weighted sum on one multiplier."""

import enum
from collections.abc import Callable

from amaranth import Array, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import bits_for, exact_log2

from fallcore_golden.config import Config, ModelLayout
from fallcore_golden.formats import GAIN_FRACTION, KERNEL_FRACTION, SCORE_FRACTION, WORD_BITS

from ..primitives.arithmetic import overflows, saturate
from ..primitives.memory import DualPortRam
from ..primitives.table import look_up
from .ports import WORD, loan_port, profile_port, saves_area

NEAR_BITS = 4
"""Whole bits of a squared distance. From 16 up the kernel is zero, and a flag stands for it."""


def score_shape(config: Config) -> signed:
    """Wide enough for the bias and every weight at full scale, and for scaling a feature."""
    terms = max(model.capacity for model in config.models) + 1
    total = terms << WORD_BITS - 1 + SCORE_FRACTION
    scaling = 1 << 2 * WORD_BITS - 1 - GAIN_FRACTION + SCORE_FRACTION
    return signed(bits_for(max(total, scaling)) + 1)


class Step(enum.Enum):
    """Named after the profile word that the step uses."""

    IDLE = 0
    OFFSET = 1
    GAIN = 2
    COUNT = 3
    BIAS = 4
    COORDINATE = 5
    WEIGHT = 6
    DONE = 7


class Svm(wiring.Component):
    """Takes one model's features on `i` and offers its score on `o`.

    It works out, with one multiplier and one word of the profile in each cycle:

        scaled[j] = offset[j] + gain[j] · feature[j]
        distance  = Σ (scaled[j] − coordinate[j])²    for each support vector
        score     = bias + Σ weight · 2^−distance

    Training folds the kernel's width into the gains, which leaves a plain power of two: a table
    gives it for the distance's fraction, and a shift for its whole part.

    The profile holds a model in just the order in which these formulas need it, so its address only
    ever counts up. Each step asks for the word that the next step uses:

        IDLE, then OFFSET and GAIN for each column, then COUNT and BIAS,
        then for each vector its COORDINATEs and its WEIGHT, then DONE

    With more than one lane, a read gives a row of `lanes` words, and COORDINATE takes them at once.

    Members
    -------
    i
        A word in Q12 for each of the model's columns: its features, and the last again for each
        spare column. One is taken every second cycle.
    o
        The score, signed, on the weights' scale with 4 more fraction bits. It comes
        `timing.score_latency` cycles after the last feature, and stays on `payload` until the next
        model runs.
    model
        0 for the predictor, 1 for the confirmer. It is steady from the first feature to the score.
    enable
        Steady likewise. While it is low the features are taken at the same pace, the profile is not
        read and the score is zero, so a model that is skipped never decides for a fall.
    profile
        Reads the live profile.
    loan
        Where area counts for most: the engine's multiplier and memory, in place of its own.
    saturated
        A pulse when a scaled feature is clipped.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "i": In(stream.Signature(WORD)),
                "o": Out(stream.Signature(score_shape(config))),
                "model": In(range(len(config.models))),
                "enable": In(1),
                "profile": Out(profile_port(config)),
                "loan": Out(loan_port(config)),
                "saturated": Out(1),
            }
        )
        self._step = Signal(Step, name="step")
        self._last_feature = Signal(name="last_feature")

    def _of_model(self, constant: Callable[[ModelLayout], int]) -> Value:
        """A number that is fixed for each model, chosen by `model`."""
        values = [constant(model) for model in self.config.models]
        return Array(values)[self.model].as_value() if len(values) > 1 else Const(values[0])

    def elaborate(self, platform: object) -> Module:
        m = Module()
        next_column, column = self._sequence(m)
        borrows = saves_area(platform)
        differences = self._differences(m, next_column, column, borrows and self.config.lanes == 1)
        self._accumulate(m, differences, borrows)
        return m

    def _sequence(self, m: Module) -> tuple[Value, Value]:
        """Walk through the model. Return the next cycle's column, and this cycle's."""
        config, step, port = self.config, self._step, self.profile
        most = max(model.columns for model in config.models)
        column = Signal(range(most + 1))
        next_column = Signal(range(most + 1))
        # `begun` counts the vectors up to the model's `count`, which takes fewer LUTs than loading
        # the count and counting down.
        begun = Signal(range(max(model.capacity for model in config.models) + 1), reset_less=True)
        count = Signal.like(begun, name="count")
        too_many = Signal(reset_less=True)  # the count's word has higher bits too: an upset
        address = Signal.like(port.address, reset_less=True)
        stride = Signal(range(config.lanes + 1))  # how many words are asked for now; 0 is no read
        m.d.comb += [
            next_column.eq(column),
            self._last_feature.eq(column == self._of_model(lambda model: model.columns - 1)),
            port.busy.eq(step != Step.IDLE),
            port.read.eq(self.enable & (stride != 0)),
            port.address.eq(Mux(port.busy, address, self._of_model(lambda model: model.base))),
        ]
        with m.If(port.busy):
            m.d.sync += column.eq(next_column)
        with m.If(stride != 0):
            m.d.sync += address.eq(port.address + stride)

        with m.Switch(step):
            with m.Case(Step.IDLE), m.If(self.i.valid):
                m.d.comb += stride.eq(1)
                m.d.sync += step.eq(Step.OFFSET)
            with m.Case(Step.OFFSET):
                m.d.comb += stride.eq(1)
                m.d.sync += step.eq(Step.GAIN)
            with m.Case(Step.GAIN):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.comb += [stride.eq(1), next_column.eq(column + 1)]
                    m.d.sync += step.eq(Mux(self._last_feature, Step.COUNT, Step.OFFSET))
            with m.Case(Step.COUNT):
                m.d.comb += stride.eq(1)
                m.d.sync += [count.eq(port.word), too_many.eq(port.word[len(count) :].any())]
                m.d.sync += begun.eq(0)
                m.d.sync += step.eq(Step.BIAS)
            with m.Case(Step.BIAS, Step.WEIGHT):
                m.d.comb += next_column.eq(0)
                m.d.sync += step.eq(Step.DONE)
                # The capacity bounds the walk, so that an upset count cannot make the chip late.
                ended = (begun == count) & ~too_many | (
                    begun == self._of_model(lambda model: model.capacity)
                )
                with m.If(self.enable & ~ended):
                    m.d.comb += stride.eq(config.lanes)
                    m.d.sync += [begun.eq(begun + 1), step.eq(Step.COORDINATE)]
            with m.Case(Step.COORDINATE):
                # One lane fetches the weight as a word of its own; more have it in their last row.
                in_last_row = max(config.lanes - 1, 1)
                last = column == self._of_model(lambda model: model.columns - in_last_row)
                with m.If(last):
                    m.d.comb += stride.eq(config.lanes == 1)
                    m.d.sync += step.eq(Step.WEIGHT)
                with m.Else():
                    m.d.comb += [stride.eq(config.lanes), next_column.eq(column + config.lanes)]
            with m.Case(Step.DONE):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.d.sync += step.eq(Step.IDLE)
        return next_column, column

    def _differences(
        self, m: Module, read_column: Value, column: Value, borrows: bool
    ) -> list[Value]:
        """Keep the scaled features, and return each lane's |scaled feature − coordinate|.

        Each lane has a small memory with every `lanes`th feature. It is read together with the
        profile, a cycle ahead, so that a feature and its coordinate arrive side by side.
        """
        config, score = self.config, self.o.payload
        bits, lane_bits = config.vector_bits, exact_log2(config.lanes)
        # A scaled feature lies in the score register for the cycle after its gain was applied.
        scaled = score.shift_right(SCORE_FRACTION)
        ready = Signal()  # it lies there now
        written = Signal.like(column, reset_less=True)  # and this is its column
        m.d.sync += ready.eq(self.i.valid & self.i.ready & self.enable)
        with m.If(self.i.ready):
            m.d.sync += written.eq(column)
        m.d.comb += self.saturated.eq(ready & overflows(scaled, bits))

        differences = []
        for lane in range(config.lanes):
            ram, read = self.loan, self.profile.read
            if borrows:  # until BIAS, the engine itself is reading
                read &= self._step.matches(Step.BIAS, Step.COORDINATE, Step.WEIGHT)
            else:  # two words at least, or the memory would have an address of no bits
                ram = DualPortRam(bits, max(1 << len(column) - lane_bits, 2))
                m.submodules[f"scaled_{lane}"] = ram
            m.d.comb += [
                ram.write.eq(ready & (written[:lane_bits] == lane)),
                ram.write_address.eq(written[lane_bits:]),
                ram.write_data.eq(saturate(scaled, bits)),
                ram.read.eq(read),
                ram.read_address.eq(read_column[lane_bits:]),
            ]
            difference = ram.read_data.as_signed() - self.profile.row[lane][:bits].as_signed()
            if lane and lane == config.lanes - 1:  # in a vector's last row, this is the weight
                last_row = self._of_model(lambda model: model.columns + 1 - config.lanes)
                difference = Mux(column == last_row, 0, difference)
            # A magnitude keeps the top half of the multiplier still, and so saves much energy.
            below = difference[-1]
            differences.append(((difference ^ below.replicate(bits)) + below)[:bits])
        return differences

    def _accumulate(self, m: Module, differences: list[Value], borrows: bool) -> None:
        """Share the multiplier out among the steps, and add its product to the right sum.

        A square goes to `distance`. Everything else goes to the score's register, which is free
        until BIAS and so also serves to scale each feature.
        """
        config, step, score, port = self.config, self._step, self.o.payload, self.profile
        fraction = 2 * config.vector_fraction
        distance = Signal(
            data.StructLayout({"fraction": fraction, "whole": NEAR_BITS}), reset_less=True
        )
        far = Signal(reset_less=True)  # `distance` has overflowed, so this vector adds nothing

        steps = 1 << config.kernel_bits
        # 2^−f at the middle of each step of the fraction f, which halves the error of cutting f.
        table = [round(2 ** (KERNEL_FRACTION - (i + 0.5) / steps)) for i in range(steps)]
        # A far vector still takes its cycles, but the multiplier rests through them.
        measuring = (step == Step.COORDINATE) & ~far
        weighing = (step == Step.WEIGHT) & ~far
        kernel = look_up(table, KERNEL_FRACTION, distance.fraction[-config.kernel_bits :])
        kernel >>= distance.whole

        left = Signal(WORD)
        right = Signal(WORD)
        product = left * right  # of zeros, whenever it is not wanted
        if borrows:
            loan = self.loan
            m.d.comb += [loan.multiplying.eq(port.busy), loan.left.eq(left), loan.right.eq(right)]
            product = Mux(port.busy, loan.product, 0)
        with m.Switch(step):
            # Times one, which spares the score a multiplexer.
            with m.Case(Step.OFFSET, Step.BIAS), m.If(self.enable):
                m.d.comb += [left.eq(1 << KERNEL_FRACTION), right.eq(port.word)]
            with m.Case(Step.GAIN), m.If(self.enable):
                m.d.comb += [left.eq(self.i.payload), right.eq(port.word)]
            with m.Case(Step.WEIGHT), m.If(weighing):
                m.d.comb += [left.eq(kernel), right.eq(port.row[config.lanes - 1])]
            with m.Case(Step.COORDINATE), m.If(measuring):
                m.d.comb += [left.eq(differences[0]), right.eq(differences[0])]

        # The first lane squares on the shared multiplier. Each other lane has one of its own.
        others = [Mux(measuring, difference, 0) for difference in differences[1:]]
        squares = [product, *(difference * difference for difference in others)]
        total = distance.as_value() + sum(square[: 2 * config.vector_bits] for square in squares)
        with m.If((step == Step.BIAS) | (step == Step.WEIGHT)):
            m.d.sync += [distance.eq(0), far.eq(0)]
        with m.Elif(measuring):
            m.d.sync += [distance.eq(total), far.eq(total[len(distance.as_value()) :].any())]

        starting = (step == Step.OFFSET) | (step == Step.BIAS)  # these begin a new sum
        with m.If(~self.enable & (step == Step.BIAS)):
            m.d.sync += score.eq(0)
        with m.Elif(self.enable & (starting | self.i.ready & self.i.valid | weighing)):
            # Gains and kernel have the same number of fraction bits, so one shift serves both.
            term = product.shift_right(KERNEL_FRACTION - SCORE_FRACTION)
            m.d.sync += score.eq(Mux(starting, 0, score) + term)
