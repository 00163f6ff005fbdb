"""The blocks wired together: what each block's proof assumes, the others provide."""

from amaranth import Cat, Mux, Value

from fallcore_hdl.core.features.microcode import Job, Repeat, Send, X
from fallcore_hdl.core.scheduler import State
from fallcore_hdl.core.svm import Step
from fallcore_hdl.core.top import Core

from .claims import Claims
from .profile import LATCH_CYCLES
from .streams import stalling, steady


def core(block: Core) -> Claims:
    """Every pin is free, and nothing is assumed."""
    c, svm = Claims(block, depth=LATCH_CYCLES + 3), block.svm
    for name, inner in block.blocks.items():
        for port_name, _, port in stalling(inner):
            if port is not block.queue.i:  # the pins: a sample that cannot wait is an OVERRUN
                c.holds(f"{name}.{port_name} holds until it is taken", *steady(c, port))
    c.holds("no SVS comes as a frame ends", ~block.frames.i.valid, block.frames.end)
    waiting = block.scheduler.waiting
    c.holds("a sample waits until it is read", waiting, c.past(waiting & block.scheduler.idle))
    settings = Cat(svm.model, svm.enable)
    c.holds("model and enable are steady up to the score", ~c.changed(settings), svm.profile.busy)
    after = [block.profile.went_live]
    for _ in range(LATCH_CYCLES):
        after.append(c.past(after[-1]))
    resting = ~svm.profile.busy & ~svm.profile.read
    c.holds("the SVM is idle throughout a commit", resting, Cat(after).any())
    _in_step(c, block)
    c.cover("a job waits for the engine", block.features.job.valid & ~block.features.job.ready)
    c.cover("a sample gives its SVS", block.frames.i.valid)
    return c


def _in_step(c: Claims, block: Core) -> None:
    """The invariants that tie the scheduler, the engine's program and the SVM together."""
    sequencer, svm = c.inside.child("features").child("sequencer"), c.inside.child("svm")
    running, counter, sending = sequencer["running"], sequencer["counter"], block.features.o.valid
    state, step, models = c.inside.child("scheduler")["state"], svm["step"], block.config.models

    sent = dict(zip((Job.DECIDE, Job.FRAME), (model.columns for model in models), strict=False))
    runs: dict[Job, Value] = dict.fromkeys(Job, Value.cast(0))
    unsent, start, rests = Value.cast(sending), 0, []
    for job, routine in block.features.program.items():
        end = start + len(routine.steps)
        runs[job] = running & (counter >= start) & (counter < end)
        if job in sent:  # a routine's last steps send its features
            unsent += Mux(runs[job], Mux(counter < end - sent[job], sent[job], end - counter), 0)
        rests.append(end)
        start = end + 1

    def during(*states: State) -> Value:
        return state.matches(*(each.value for each in states))

    judged = during(State.VERDICT) & (Job.FRAME in sent)
    starting = during(State.PRIME, State.SAMPLE, State.STEP, State.DECIDE)
    scoring = during(State.SETTLE) | judged
    idle, scaling = step == Step.IDLE.value, step.matches(Step.OFFSET.value, Step.GAIN.value)
    wanted, column = Mux(judged, models[-1].columns, models[0].columns), svm["column"]
    steps = sequencer.block.steps
    repeated = counter.matches(*(n for n, s in enumerate(steps) if s.repeat is not Repeat.ONCE))
    control = sequencer.block.control
    silent = (control.send == Send.NOTHING) & (control.x != X.INPUT)
    c.holds("invariant: a loop", running & repeated & silent, sequencer["loop"] != 0)
    c.holds("invariant: between routines", silent, ~sequencer["executing"])
    c.holds("invariant: the program", (counter < start) & (running != counter.matches(*rests)))
    c.holds("invariant: sending", block.features.busy, sending | block.frames.i.valid)
    c.holds("invariant: the engine rests", ~running, ~starting & ~scoring)
    c.holds("invariant: the SVM rests", idle & (unsent == 0), ~scoring)
    c.holds("invariant: the frame's routine", runs[Job.FRAME] == judged, running)
    c.holds("invariant: the first column", column == 0, idle | (step == Step.DONE.value))
    c.holds("invariant: all to come", (unsent == 0) | (unsent == wanted), idle)
    c.holds("invariant: some to come", (column + unsent == wanted) & (unsent != 0), scaling)
    after_gate = [n + 1 for n, s in enumerate(steps) if s.control.get("send") is Send.GATE]
    c.holds("invariant: the gate", idle & counter.matches(*after_gate), control.send == Send.GATE)
    c.holds("invariant: features come in a row", sending, scaling)
    c.holds("invariant: none to come", (unsent == 0) & ~running, ~idle & ~scaling)
