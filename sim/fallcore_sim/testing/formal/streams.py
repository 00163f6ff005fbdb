"""What is offered on a stream stays as it is until it is taken, and nothing is lost or doubled."""

from collections.abc import Iterator

from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import stream, wiring

from fallcore_golden.formats import SCORE_FRACTION, WORD_BITS
from fallcore_hdl.core.features.engine import Features
from fallcore_hdl.core.filters import Filters
from fallcore_hdl.core.queue import Queue
from fallcore_hdl.core.scheduler import Scheduler
from fallcore_hdl.core.svm import Step, Svm

from .claims import Claims

WORDS_PER_SAMPLE = 6


def stalling(block: wiring.Component) -> Iterator[tuple[str, wiring.Flow, stream.Interface]]:
    """The block's streams that have a `ready`. The rest have no handshake to get wrong."""
    for name, member in block.signature.members.items():
        port = getattr(block, name)
        if member.is_signature and isinstance(getattr(port, "ready", None), Signal):
            yield name, member.flow, port


def passes(port: stream.Interface) -> Value:
    return port.valid & port.ready


def steady(c: Claims, port: stream.Interface) -> tuple[Value, Value]:
    """The rule, and the cycles in which it applies."""
    return port.valid & ~c.changed(port.payload), c.past(port.valid & ~port.ready)


def handshakes(c: Claims, *, trusting: bool = True) -> Claims:
    """Assert the rule of each stream that leaves the block, and assume it of those that enter."""
    for name, flow, port in stalling(c.block):
        kept, stalled = steady(c, port)
        if flow is wiring.Out:
            c.holds(f"{name} holds until it is taken", kept, stalled)
        elif trusting:
            c.assume(f"{name} holds until it is taken", kept, stalled)
        c.cover(f"{name} stalls and then passes", stalled & passes(port))
    return c


def queue(block: Queue) -> Claims:
    """The nth sample in is the nth out, even from a sensor that does not wait."""
    c = handshakes(Claims(block, cover_depth=block.depth + 8), trusting=False)
    ram, depth = c.inside.child("ram").block, block.depth
    taken, given = Signal(range(2 * depth)), Signal(range(2 * depth))
    c.m.d.sync += [taken.eq(taken + passes(block.i)), given.eq(given + passes(block.o))]
    fetched = (given + block.o.valid)[: len(given)]
    inside = (taken - fetched)[: len(taken)]
    stored = (ram.write_address == taken[:-1]) & (ram.write_data == block.i.payload.as_value())
    c.holds("each sample is written once", (ram.write == passes(block.i)) & stored)
    c.holds("samples are read in order", (ram.read_address == given[:-1]) & (inside != 0), ram.read)
    c.holds("what was read is offered", block.o.payload.as_value() == ram.read_data)
    c.holds(
        "each read is offered once", c.past(ram.read) == (block.o.valid & ~steady(c, block.o)[1])
    )
    c.holds("only a full queue stalls", (inside <= depth) & (block.i.ready == (inside != depth)))
    c.holds("a waiting sample comes out", block.o.valid, c.past((inside != 0) & ~block.o.valid))
    c.holds("invariant: the ends", (c.inside["head"] == taken) & (c.inside["tail"] == fetched))
    return c


def filters(block: Filters) -> Claims:
    """Six words leave for each sample, and the high-pass filter's level never wraps."""
    c = handshakes(Claims(block))
    owed = Signal(range(-8, 8))
    c.m.d.sync += owed.eq(owed + WORDS_PER_SAMPLE * passes(block.i) - passes(block.o))
    begun = 2 * c.inside["axis"] + c.inside["second_word"]
    c.holds("six words leave for each sample", owed + begun == block.o.valid)
    c.holds("a sample is taken only while it is offered", block.i.valid, block.i.ready)
    c.never_wraps("the level never wraps", c.inside.wire("next_inverse"))
    for stage in range(3):
        unused = c.inside["first_sample"] & (c.inside["axis"] <= stage)
        c.holds(
            f"invariant: level {stage} starts at zero", c.inside[f"inverse_{stage}"].all(), unused
        )
    c.holds("invariant: the axis", (begun < WORDS_PER_SAMPLE) & (block.i.valid | (begun == 0)))
    return c


def features(block: Features) -> Claims:
    """The engine stalls as a whole, under any order of jobs."""
    return handshakes(Claims(block), trusting=False)


def svm(block: Svm) -> Claims:
    """One score leaves for each model's worth of features, and never wraps.

    The profile port is free, so this holds for any image, and for one that an upset has changed.
    """
    models = block.config.models
    most = max(model.columns for model in models)
    c = handshakes(Claims(block, cover_depth=3 * most + 8))
    step, taken = c.inside["step"], Signal(range(most + 1))
    settings = Cat(block.model, block.enable)
    c.assume(
        "model and enable are steady up to the score", ~c.changed(settings), block.profile.busy
    )
    c.m.d.sync += taken.eq(Mux(passes(block.o), 0, taken + passes(block.i)))
    wanted = Mux(block.model, models[-1].columns, models[0].columns)
    scaling = step.matches(Step.OFFSET.value, Step.GAIN.value)
    c.holds("a score follows all of its features", taken == wanted, block.o.valid)
    c.holds("no feature is taken beyond them", taken < wanted, block.i.ready)
    counted = Mux(scaling, taken < wanted, taken == wanted * block.profile.busy)
    c.holds("invariant: the features", counted)
    c.holds("invariant: the column", c.inside["column"] == taken, scaling)
    resting = step.matches(Step.IDLE.value, Step.DONE.value)
    c.holds("invariant: the first column", c.inside["column"] == 0, resting)

    score, terms = block.o.payload, Signal(range(max(m.capacity for m in models) + 2))
    summing = step.matches(Step.COORDINATE.value, Step.WEIGHT.value)
    c.m.d.sync += terms.eq(Mux(summing, terms + (step == Step.WEIGHT.value), 1))
    capacity = Mux(block.model, models[-1].capacity, models[0].capacity)
    bound = terms << WORD_BITS - 1 + SCORE_FRACTION
    c.never_wraps("the score never wraps", score)
    c.holds("no count goes beyond the capacity", terms <= capacity, summing)
    c.holds("invariant: the count", c.inside["begun"] == terms, summing)
    c.holds("invariant: no vector yet", c.inside["begun"] == 0, step == Step.BIAS.value)
    c.holds("invariant: the sum", abs(score) <= bound, summing)
    gaining = (step == Step.GAIN.value) & block.enable
    c.holds("invariant: the offset", (abs(score) <= bound) & (terms == 1), gaining)
    c.holds("a model that is skipped has no vectors", block.enable, summing)
    c.hint(block.i.valid & block.enable & (block.model == len(models) - 1) & (block.i.payload == 0))
    c.hint(Cat(word == 1 for word in (block.profile.word, *block.profile.row)).all())
    c.cover("a vector moves the score", c.past(step == Step.WEIGHT.value) & c.changed(score))
    return c


def scheduler(block: Scheduler) -> Claims:
    """Jobs hold, and a verdict for a fall is the one way to `fall` and to a record."""
    c = handshakes(Claims(block))
    c.assume("a sample waits until it is read", block.waiting, c.past(block.waiting & block.idle))
    verdict = c.past(block.judging & block.verdict.valid & block.verdict.payload)
    c.holds("a verdict raises fall and asks for a record", block.fall & block.record, verdict)
    c.holds("nothing else raises fall", verdict, block.fall & ~c.past(block.fall))
    c.holds("fall holds until a frame ends", block.fall, c.past(block.fall & ~block.close_frame))
    c.holds("the request holds", block.record, c.past(block.record & ~block.recorded))
    c.cover("a fall is recorded", block.record & block.recorded)
    return c
