"""Fall Risk's hold, the time that it is counted in, and the frame verdict."""

import numpy as np
from amaranth import Array, Cat, Signal, Value

from fallcore_golden.core.frames import is_candidate
from fallcore_golden.core.ticks import ticks as golden_ticks
from fallcore_golden.features import Rate
from fallcore_golden.formats import DECISION_RATE_HZ, HOLD_DECISIONS, STEP_RATE_HZ, SVS_RATE_HZ
from fallcore_hdl.core.frames import Frames
from fallcore_hdl.core.settling import Settling
from fallcore_hdl.core.ticks import FINEST_RATE_HZ, Ticks
from fallcore_hdl.core.vote import Vote

from .claims import Claims


def vote(block: Vote) -> Claims:
    """Fall Risk is up exactly when one of the last 30 decisions ended a run of positives."""
    c = Claims(block, cover_depth=block.votes + HOLD_DECISIONS + 3)
    decided, positive = block.i.valid, block.i.payload
    earlier, since = Signal(block.votes - 1), Signal(range(HOLD_DECISIONS + 1), init=HOLD_DECISIONS)
    carried, holding = decided & positive & earlier.all(), since < HOLD_DECISIONS
    with c.m.If(decided):
        c.m.d.sync += [earlier.eq(Cat(positive, earlier)), since.eq(since + holding)]
    with c.m.If(carried):
        c.m.d.sync += since.eq(0)

    c.holds("Fall Risk is held for its full time, and no longer", block.risk == holding)
    c.holds("each rise is announced", block.rose == (carried & ~holding))
    c.holds("invariant: the votes", c.inside["earlier"] == earlier)
    c.holds("invariant: the hold", c.inside["held"] == since, holding)
    c.cover("Fall Risk rises", block.rose)
    c.cover("the hold starts again", carried & holding & (since > block.votes))
    c.cover("Fall Risk runs out", c.past(block.risk) & ~block.risk)
    return c


def settling(block: Settling) -> Claims:
    """The models run exactly when enough decisions have passed since reset and the last fault."""
    c = Claims(block, cover_depth=block.decisions + 6)
    c.assume("a sample does not begin as another ends", ~block.decided, when=block.begin)
    pending, spoilt, good = Signal(), Signal(), Signal(range(block.decisions + 1))
    c.m.d.sync += pending.eq(block.fault | pending & ~block.begin)
    with c.m.If(block.begin):
        c.m.d.sync += [spoilt.eq(pending), good.eq(good * ~pending)]
    with c.m.If(block.decided & ~spoilt & (good < block.decisions)):
        c.m.d.sync += good.eq(good + 1)

    c.holds("it has settled after its decisions", block.settled == (good == block.decisions))
    c.holds("a sample after a fault finds it unsettled", ~block.settled, spoilt)
    c.holds("the first good sample primes", block.recovered == (spoilt & ~pending))
    c.holds("invariant: the count", (c.inside["passed"] == good) & (good <= block.decisions))
    c.holds("invariant: the fault", (c.inside["seen"] == pending) & (c.inside["faulty"] == spoilt))
    c.holds("invariant: nothing counts during one", good == 0, spoilt)
    c.cover("it settles", block.settled)
    c.cover("a fault unsettles it", c.past(block.settled) & ~block.settled)
    return c


def ticks(block: Ticks) -> Claims:
    """Each second has the same ticks as golden's, so that 30 decisions always take 3 s."""
    config, rate = block.config, block.config.sample_rate_hz
    c = Claims(block, cover_depth=rate + 2)
    sample, samples = Signal(range(rate)), np.arange(rate)
    with c.m.If(block.advance):
        c.m.d.sync += sample.eq((sample + 1) * (sample != rate - 1))

    def now(table: np.ndarray) -> Value:
        return Array(table.astype(int).tolist())[sample]

    rates = {"decision": DECISION_RATE_HZ, "row": config.row_rate_hz, "svs": SVS_RATE_HZ}
    divided = {"decision": DECISION_RATE_HZ}
    if config.plan.at(Rate.STEP):
        divided = {"step": STEP_RATE_HZ}
        steps = samples * STEP_RATE_HZ // rate % (STEP_RATE_HZ // DECISION_RATE_HZ)
        c.holds("invariant: the steps", c.inside["step_count"] == now(steps))
    for name, per_second in (rates | divided | {"frame": 1}).items():
        wanted = now(golden_ticks(0, rate, per_second, rate))
        c.holds(f"{name} ticks do not drift", getattr(block, name) == wanted)
    c.holds("invariant: the sample", sample < rate)
    for name, step in (divided | {"finest": FINEST_RATE_HZ}).items():
        phases = samples * step % rate // np.gcd(step, rate)
        c.holds(f"invariant: the {name} phase", c.inside[f"{name}_phase"] == now(phases))
    c.holds("invariant: the count", c.inside["count"] == now(samples * FINEST_RATE_HZ // rate))
    c.cover("a second ends", block.frame & block.decision & block.advance)
    return c


def frames(block: Frames) -> Claims:
    """The code is the last four frames' loudness, and `candidate` follows golden's rule."""
    c, config = Claims(block), block.config
    c.assume("no SVS comes as a frame ends", ~block.i.valid, when=block.end)
    loud, code, risks = Signal(), Signal(4), Signal(2)
    falls = Signal(config.design.rest_frames)
    counted = block.i.valid & block.armed & (block.tick | (config.svs_mode == "peak"))
    with c.m.If(counted & (block.i.payload > block.threshold)):
        c.m.d.sync += loud.eq(1)
    with c.m.If(block.end):
        c.m.d.sync += [code.eq(Cat(loud, code)), risks.eq(Cat(block.risk, risks)), loud.eq(0)]
        c.m.d.sync += falls.eq(Cat(block.fall, falls))

    c.holds("the code is the last four frames", block.code == code)
    for number in range(16):
        pattern = f"{number:04b}"
        ways = sum(is_candidate(config, number, risk) for risk in (False, True))
        rule, verdict = [("never", 0), ("after Fall Risk", risks[1]), ("always", 1)][ways]
        verdict &= falls == 0
        c.holds(f"{pattern} is a candidate {rule}", block.candidate == verdict, code == number)
        for risk in (0, 1):
            c.cover(f"{pattern} with Fall Risk {risk}", (code == number) & (risks[1] == risk))
    c.holds("invariant: this frame", c.inside["loud"] == loud)
    c.holds("invariant: the rest", c.inside["recent_falls"] == falls)
    if any(config.design.triggers.values()):
        c.holds("invariant: Fall Risk", c.inside["risk_at_end"] == risks)
    return c
