"""Takes each sample through the work that is due, one thing at a time."""

import enum
from collections.abc import Collection

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .features.microcode import Job

DUE = data.StructLayout({"first": 1, "step": 1, "decision": 1, "row": 1, "frame": 1})
"""The sample in hand primes the features; it ends a step, a decision period, a row, a frame."""


class State(enum.Enum):
    """Up to FRAME, a state offers the routine of its name. Its number is that routine's, so the
    state register itself drives `job`, with no decoder between."""

    READ = Job.READ.value
    PRIME = Job.PRIME.value
    SAMPLE = Job.SAMPLE.value
    STEP = Job.STEP.value
    DECIDE = Job.DECIDE.value
    FRAME = Job.FRAME.value
    SETTLE = 8
    """Waits for the engine and the SVM to finish."""
    VERDICT = 9
    """Waits to hear whether the frame ended in a fall."""
    RECORD = 10
    """Waits for the store to copy the fall's record."""


class Scheduler(wiring.Component):
    """Starts the routines that are due, waits for them, and then closes the row and the frame.

    Every sample goes through READ, and then through those of PRIME, SAMPLE, STEP and DECIDE that
    are due. SETTLE waits for that work to end. A sample that ends a frame (one second) goes on to
    FRAME and VERDICT, and to RECORD if it was a fall. Later samples wait in the queue meanwhile.

    Members
    -------
    waiting
        A sample is there to start on.
    due
        What that sample ends.
    busy
        The engine or the SVM is at work.
    verdict
        At a frame's end: 1 if it was a fall.
    recorded
        The store has taken the fall.
    job
        The routine for the engine to run.
    idle
        High in the gap between two samples.
    close_row, close_frame
        Pulses, once the sample's own work is done.
    judging
        It waits for `verdict`, so the SVM is the confirmer's.
    record
        It waits for `recorded`.
    advance
        A pulse as the work on a sample ends.
    fall
        High from a verdict for a fall until the next frame's end.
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
        wanted = {
            Job.READ: 1,
            Job.PRIME: due.first,
            Job.SAMPLE: 1,
            Job.STEP: due.step,
            Job.DECIDE: due.decision,
        }
        order = [job for job in wanted if job in self.jobs]
        m.d.comb += self.idle.eq(state == State.READ)
        m.d.comb += self.job.payload.eq(state[: len(self.job.payload)])

        with m.Switch(state):
            for index, job in enumerate(order):
                with m.Case(State[job.name]):
                    m.d.comb += self.job.valid.eq(self.waiting if job is Job.READ else 1)
                    with m.If(self.job.valid & self.job.ready):
                        # The last assignment wins: the next routine that is due, or else SETTLE.
                        m.d.sync += state.eq(State.SETTLE)
                        for later in reversed(order[index + 1 :]):
                            with m.If(wanted[later]):
                                m.d.sync += state.eq(State[later.name])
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
            with m.Default():  # only an upset leads here
                m.d.sync += state.eq(State.READ)
        with m.If(self.advance):
            m.d.sync += state.eq(State.READ)
        return m
