"""The feature engine's fetch stage: program, loop counter and memory addresses."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS

from ...primitives.table import look_up
from .microcode import CONTROL, Job, Repeat, Routine, Step, X, repeats

REST = Step({})
OPERANDS = ("x", "centred", "y", "constant", "sign", "base")
"""A plain store has no use for these. It repeats the last step's, to keep the multiplier still."""


class Sequencer(wiring.Component):
    """Walks through the feature engine's program, and hands each step to the datapath.

    The engine is a pipeline of two stages, because its memory takes a cycle to answer. In one cycle
    a step is fetched: `counter` picks its row of the program's table, and its word of memory is
    asked for. In the next it is executed from `control`, while the step after it is fetched.

    The program has no jumps. A routine runs from its first row to the one marked `last`, and a step
    that repeats stays on its row while `loop` counts the passes. In the table a step that does
    nothing follows each routine. The counter rests on it, so the control word falls to zero by
    itself, which spares a gate on each of its bits.

    The memory holds the windows first, and then the named words. A window is a ring with the last
    `window` values of one signal, in which each sample overwrites the oldest.

    Members
    -------
    job
        The routine to run. It is taken when the one before has been fetched whole.
    advance
        Low to stall both stages.
    busy
        A step is being fetched or executed.
    read, address
        The word of memory that the fetched step reads. It arrives as that step executes.
    control
        The executing step. Between routines it does nothing.
    written
        Where the executing step stores.
    searching
        The executing step is a search.
    """

    def __init__(self, config: Config, program: dict[Job, Routine]) -> None:
        self.window, self.program, self.windows = config.window, program, config.plan.windows
        self.rows = [(job, step) for job in program for step in (*program[job].steps, REST)]
        """The program's table: each step, with the routine that it belongs to."""
        self.steps = [step for _, step in self.rows]
        places = (step.place for step in self.steps if step.place not in self.windows)
        self.names = list(dict.fromkeys(filter(None, places)))
        """The named words, in the order of their addresses."""
        self.words = len(self.windows) * self.window + len(self.names)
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
            }
        )
        ring = range(len(self.windows))
        self._rings = data.StructLayout({"own": ring, "partner": ring})
        """What stands in a step's address field when its place is a window."""

    def _fields(self, step: Step) -> dict[str, object]:
        """A step's row of the table, with its place turned into an address."""
        fields = {"control": step.control, "reads": bool(step.words_read), "repeat": step.repeat}
        if step.place in self.windows:
            own, partner = (self.windows.index(n) for n in (step.place, step.partner or step.place))
            rings = self._rings.const({"own": own, "partner": partner}).as_bits()
            return fields | {"windowed": 1, "address": rings}
        if step.place:
            fields["address"] = len(self.windows) * self.window + self.names.index(step.place)
        return fields

    def _rom(self, m: Module, counter: Signal) -> data.View:
        """Build the table, and return its row at `counter`."""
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
        held: dict[str, object] = {}  # the operands of the row before
        for job, step in self.rows:
            fields = self._fields(step) | {"last": step is self.program[job].steps[-1]}
            # X.INPUT is never repeated, since naming it takes a word from the filters.
            if step.control == {"store": 1} and held.get("x") is not X.INPUT:
                fields["control"] = held | step.control
            held = {name: value for name, value in step.control.items() if name in OPERANDS}
            rows.append(layout.const(fields))
        step = Signal(layout)
        m.d.comb += step.eq(look_up([row.as_bits() for row in rows], layout.size, counter))
        return step

    def _address(self, m: Module, step: data.View, loop: Value, first_of_pair: Value) -> Value:
        """The address of the fetched step's word.

        In a window, a step that runs once has the newest word. One that repeats sweeps the ring in
        memory's order, not in time's, since no sum depends on the order.
        """
        if not self.windows:
            return step.address
        newest = Signal(range(self.window))  # moves on as each sample's READ begins
        with m.If(self.job.valid & self.job.ready):
            m.d.sync += newest.eq(newest + (self.job.payload == Job.READ))
        rings = self._rings(step.address[: self._rings.size])
        ring = Mux(first_of_pair, rings.partner, rings.own)
        sample = Mux(step.repeat == Repeat.ONCE, newest, loop)
        return Mux(step.windowed, Cat(sample, ring), step.address)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        counter = Signal(range(len(self.rows)), init=len(self.rows) - 1)
        step = self._rom(m, counter)
        running = Signal()  # the fetch stage has a step
        executing = Signal()  # the execute stage has one
        loop = Signal(range(self.window if self.windows else WORD_BITS))  # the passes so far
        # The memory gives one word a cycle, so a pass over two windows takes a pair of cycles.
        second_of_pair = Signal()

        used = {each.repeat for each in self.steps}
        pairing = step.repeat == Repeat.PAIRS if Repeat.PAIRS in used else Const(0)
        first_of_pair = pairing & ~second_of_pair
        m.d.comb += [
            self.job.ready.eq(~running),
            self.busy.eq(running | executing),
            self.read.eq(self.advance & step.reads),
            self.address.eq(self._address(m, step, loop, first_of_pair)),
        ]

        finished = Signal(init=1)  # this is the step's last pass, as it is for any that runs once
        for repeat in (each for each in Repeat if each in used and each is not Repeat.ONCE):
            passes = self.window if repeat is Repeat.PAIRS else repeats(repeat, self.window)
            with m.If(step.repeat == repeat):
                m.d.comb += finished.eq(loop == passes - 1)

        # Each register has one enable, high only when it can change, for a clock gate to follow.
        fetching, starting = self.advance & running, self.job.valid & self.job.ready
        stepping = fetching & ~first_of_pair
        with m.If(self.advance & self.busy):
            m.d.sync += [executing.eq(running), second_of_pair.eq(first_of_pair)]
        control = step.control
        with m.If(self.advance & self.busy & (loop == 0)):  # later passes keep the first one's
            m.d.sync += self.control.eq(control)
            m.d.sync += self.searching.eq(step.repeat == Repeat.SEARCH)
        if Repeat.PAIRS in used:  # the first of a pair only loads T
            with m.If(self.advance & self.busy):
                m.d.sync += self.control.load_t.eq(control.load_t | first_of_pair)
                m.d.sync += self.control.accumulate.eq(control.accumulate & ~first_of_pair)
        with m.If(fetching & step.control.store):
            m.d.sync += self.written.eq(self.address)
        with m.If(stepping):
            m.d.sync += loop.eq(Mux(finished, 0, loop + 1))

        entry = Signal.like(counter)  # the first row of the routine on offer
        for job in self.program:
            with m.If(self.job.payload == job):
                m.d.comb += entry.eq([owner for owner, _ in self.rows].index(job))
        with m.If(starting | stepping & finished):
            m.d.sync += counter.eq(Mux(running, counter + 1, entry))
            # It starts if it was at rest, and otherwise goes on unless this row is the last.
            m.d.sync += running.eq(~running | ~step.last)
        return m
