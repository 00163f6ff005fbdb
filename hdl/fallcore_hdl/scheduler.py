"""Takes each sample through the work that is due, one thing at a time."""

import enum
from collections.abc import Collection

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .microcode import Job

DUE = data.StructLayout({"first": 1, "decision": 1, "row": 1, "frame": 1})


class State(enum.Enum):
    """The states that start a routine have that routine's number."""

    READ = Job.READ.value
    PRIME = Job.PRIME.value
    SAMPLE = Job.SAMPLE.value
    DECIDE = Job.DECIDE.value
    FRAME = Job.FRAME.value
    SETTLE = 8
    VERDICT = 9
    RECORD = 10


class Scheduler(wiring.Component):
    """A sample starts when `waiting`, and ends with `advance`; `idle` is the gap between two.

    After the routines it waits for `busy` to drop, then closes the row and the frame if they are
    due. At a frame's end it waits for `verdict`; a fall raises `fall` until the next frame's end,
    and `record` until `recorded`.
    """

    waiting: In(1)
    due: In(DUE)
    busy: In(1)
    verdict: In(stream.Signature(1, always_ready=True))
    recorded: In(1)
    job: Out(stream.Signature(Job))
    idle: Out(1)
    close_row: Out(1)
    close_frame: Out(1)
    judging: Out(1)
    record: Out(1)
    advance: Out(1)
    fall: Out(1)

    def __init__(self, jobs: Collection[Job]) -> None:
        self.jobs = jobs
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(State)
        due = self.due
        wanted = {Job.READ: 1, Job.PRIME: due.first, Job.SAMPLE: 1, Job.DECIDE: due.decision}
        order = [job for job in wanted if job in self.jobs]
        m.d.comb += [self.idle.eq(state == State.READ), self.job.payload.eq(state[:-1])]

        with m.Switch(state):
            for index, job in enumerate(order):
                with m.Case(State(job.value)):
                    m.d.comb += self.job.valid.eq(self.waiting if job is Job.READ else 1)
                    with m.If(self.job.valid & self.job.ready):
                        m.d.sync += state.eq(State.SETTLE)
                        for later in reversed(order[index + 1 :]):
                            with m.If(wanted[later]):
                                m.d.sync += state.eq(State(later.value))
            with m.Case(State.SETTLE), m.If(~self.busy):
                m.d.comb += [self.close_row.eq(due.row), self.close_frame.eq(due.frame)]
                m.d.comb += self.advance.eq(~due.frame)
                with m.If(due.frame):
                    m.d.sync += state.eq(State.FRAME if Job.FRAME in self.jobs else State.VERDICT)
                    m.d.sync += self.fall.eq(0)
            with m.Case(State.FRAME):
                m.d.comb += self.job.valid.eq(1)
                with m.If(self.job.ready):
                    m.d.sync += state.eq(State.VERDICT)
            with m.Case(State.VERDICT):
                m.d.comb += self.judging.eq(1)
                m.d.comb += self.advance.eq(self.verdict.valid & ~self.verdict.payload)
                with m.If(self.verdict.valid & self.verdict.payload):
                    m.d.sync += [state.eq(State.RECORD), self.fall.eq(1)]
            with m.Case(State.RECORD):
                m.d.comb += [self.record.eq(1), self.advance.eq(self.recorded)]
            with m.Default():
                m.d.sync += state.eq(State.READ)
        with m.If(self.advance):
            m.d.sync += state.eq(State.READ)
        return m
