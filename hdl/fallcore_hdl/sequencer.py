"""The feature engine's fetch stage: program, loop counter and memory addresses."""

from itertools import accumulate

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS

from .microcode import CONTROL, Job, Repeat, Routine, Window, repeats
from .table import look_up


class Sequencer(wiring.Component):
    """Runs the routine named on `job`, fetching a step in each cycle with `advance` high.

    `read` and `address` belong to the step being fetched. `control`, `written` and `search_bit`
    belong to the step before, which is executing; between routines that step does nothing.
    """

    def __init__(self, config: Config, program: dict[Job, Routine]) -> None:
        self.window, self.program = config.window, program
        places = (step.place for routine in program.values() for step in routine.steps)
        self.names = list(dict.fromkeys(place for place in places if isinstance(place, str)))
        # The windows come first in memory, then the named words.
        self.words = 2 * self.window + len(self.names)
        super().__init__(
            {
                "job": In(stream.Signature(Job)),
                "advance": In(1),
                "busy": Out(1),
                "read": Out(1),
                "address": Out(range(self.words)),
                "control": Out(CONTROL),
                "written": Out(range(self.words)),
                "searching": Out(1),
                "search_bit": Out(range(WORD_BITS)),
            }
        )

    def _rom(self, m: Module, counter: Signal) -> data.View:
        layout = data.StructLayout(
            {
                "control": CONTROL,
                "address": ceil_log2(self.words),
                "windowed": 1,
                "reads": 1,
                "repeat": Repeat,
                "last": 1,
            }
        )
        rows = []
        for routine in self.program.values():
            for step in routine.steps:
                fields = {"control": step.control, "reads": step.reads, "repeat": step.repeat}
                if isinstance(step.place, Window):
                    fields |= {"windowed": 1, "address": step.place.axis}
                elif step.place:
                    fields["address"] = 2 * self.window + self.names.index(step.place)
                rows.append(layout.const(fields | {"last": step is routine.steps[-1]}).as_bits())
        word = Signal(layout)
        m.d.comb += word.eq(look_up(rows, layout.size, counter))
        return word

    def elaborate(self, platform: object) -> Module:
        m = Module()
        counter = Signal(range(sum(len(routine.steps) for routine in self.program.values())))
        step = self._rom(m, counter)
        running = Signal()
        executing = Signal()
        loop = Signal(range(self.window))
        newest = Signal(range(self.window))
        second = Signal()

        first_of_pair = (step.repeat == Repeat.PAIRS) & ~second
        sample = Mux(step.repeat == Repeat.ONCE, newest, loop)
        m.d.comb += [
            self.job.ready.eq(~running),
            self.busy.eq(running | executing),
            self.read.eq(running & self.advance & step.reads),
            self.address.eq(
                Mux(step.windowed, Cat(sample, step.address[0] ^ first_of_pair), step.address)
            ),
            self.search_bit.eq(-loop[: exact_log2(WORD_BITS)]),
        ]

        finished = Signal()
        with m.Switch(step.repeat):
            for repeat in Repeat:
                with m.Case(repeat):
                    count = self.window if repeat is Repeat.PAIRS else repeats(repeat, self.window)
                    m.d.comb += finished.eq(1 if count == 1 else loop == count - 1)

        # Each register has one enable, high only when it can change, for a clock gate to follow.
        # Masks take the place of multiplexers, from which Yosys would make an enable for each bit.
        fetching, starting = self.advance & running, self.job.valid & self.job.ready
        stepping = fetching & ~first_of_pair
        with m.If(self.advance & self.busy):
            m.d.sync += [executing.eq(running), second.eq(running & first_of_pair)]
        control = Signal(CONTROL)
        m.d.comb += control.eq(step.control.as_value() & running.replicate(CONTROL.size))
        with m.If(self.advance & self.busy & (loop == 0)):
            m.d.sync += self.control.eq(control)
            m.d.sync += self.searching.eq(running & (step.repeat == Repeat.SEARCH))
        with m.If(self.advance & self.busy):
            m.d.sync += self.control.load_t.eq(control.load_t | running & first_of_pair)
            m.d.sync += self.control.accumulate.eq(control.accumulate & ~first_of_pair)
        with m.If(fetching & step.control.store):
            m.d.sync += self.written.eq(self.address)
        with m.If(stepping):
            m.d.sync += loop.eq(Mux(finished, 0, loop + 1))

        lengths = (len(routine.steps) for routine in self.program.values())
        entries = dict(zip(self.program, accumulate(lengths, initial=0), strict=False))
        entry = Array(entries.get(job, 0) for job in Job)[self.job.payload]
        with m.If(starting | stepping & finished):
            m.d.sync += counter.eq(Mux(running, counter + 1, entry))
            m.d.sync += running.eq(~running | ~step.last)
        with m.If(starting):
            m.d.sync += newest.eq(newest + (self.job.payload == Job.READ))
        return m
