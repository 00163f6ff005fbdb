"""A chip that arms itself does so by an ordinary commit, and never at a host's expense."""

from amaranth import Cat, Signal

from fallcore_golden.options import HOST_PATIENCE_S
from fallcore_golden.registers import Space
from fallcore_hdl.options.boot import Boot, State
from fallcore_hdl.options.extras import EquippedCore

from . import profile
from .claims import Claims, Inside


def boot(block: Boot) -> Claims:
    """The block alone. The image, the host's writes and the banks' verdicts are all free."""
    c = Claims(block, cover_depth=3 * block.config.image_words + 12)
    c.assume("only an access that is asked for is made", block.bus.valid, block.bus.ready)
    _hold(c, c.inside)
    c.cover("its image is rejected", block.failed)
    c.cover("it copies again after an upset", c.past(c.past(~block.booting)) & block.bus.ready)
    c.cover("a host cuts in", block.host_wrote & block.image.wanted & (block.image.address != 0))
    return c


def booting_core(block: EquippedCore) -> Claims:
    """A whole core with flash or ROM. Every pin is free, MISO too, and nothing is assumed."""
    c = Claims(block, depth=profile.LATCH_CYCLES + 2)
    banks, inside = block.core.profile, c.inside.child("extras").child("boot")
    profile.hold(c, c.inside.child("core").child("profile"))
    _hold(c, inside)
    loader, upload = inside.block, banks.i
    own = loader.bus.ready
    word = (upload.payload.word == loader.image.words.payload) & upload.valid
    c.holds(
        "its words reach the banks", word & (upload.payload.address == loader.image.address), own
    )
    c.holds("it hears of every other word", loader.host_wrote == ~own, upload.valid)
    for name in ("committing", "went_live", "rejected", "upset"):
        c.holds(f"it hears the banks' {name}", getattr(loader, name) == getattr(banks, name))
    return c


def _hold(c: Claims, inside: Inside) -> None:
    block, m = inside.block, c.m
    words, patience = block.config.image_words, HOST_PATIENCE_S * block.config.sample_rate_hz
    writes = block.bus.ready

    # The monitor: is a profile needed, is a host at work, and how far has the image got?
    needed, armed, host_at_work = Signal(init=1), Signal(), Signal()
    quiet, copied = Signal(range(patience)), Signal(range(words + 1))
    with m.If(writes):
        m.d.sync += copied.eq(copied + 1)
    with m.If((copied == words) & block.rejected):
        m.d.sync += [needed.eq(0), copied.eq(0)]
    with m.If(~host_at_work | block.host_wrote | block.committing):
        m.d.sync += quiet.eq(0)
    with m.Elif(block.sampled & (quiet == patience - 1)):
        m.d.sync += [quiet.eq(0), host_at_work.eq(0)]
    with m.Elif(block.sampled):
        m.d.sync += quiet.eq(quiet + 1)
    with m.If(block.upset):
        m.d.sync += needed.eq(1)
    with m.If(block.went_live):
        m.d.sync += [needed.eq(0), armed.eq(1), host_at_work.eq(0), copied.eq(0)]
    with m.If(block.host_wrote):
        m.d.sync += [host_at_work.eq(1), copied.eq(0)]

    c.holds("it writes only to the PROFILE space", block.bus.space == Space.PROFILE, writes)
    c.holds("it writes the image once, in order", block.bus.address == copied, writes)
    c.holds("it never writes during a host's upload", ~host_at_work, writes)
    c.holds("it replaces no live profile but an upset one", needed, writes)
    due = needed & ~host_at_work & (copied != words)
    c.holds("it starts within a cycle of being needed", block.image.wanted, due & c.past(due))
    c.holds("BOOTING says that a profile is needed", block.booting == needed)
    c.holds("an unarmed chip says BOOTING or BOOT_FAILED", block.booting | block.failed, ~armed)

    state = inside["state"]
    c.holds("invariant: the host", (state == State.HOST) == host_at_work)
    count = Cat(inside["patience"], inside["patience_high"])
    c.holds("invariant: the patience", (count == quiet) & (quiet < patience))
    c.holds("invariant: the verdict", (state == State.VERDICT) == (copied == words))
    c.holds(
        "invariant: the copy",
        (block.image.address == copied) & (copied < words),
        block.image.wanted,
    )
    c.holds("invariant: at work", needed, state.matches(State.COPY, State.VERDICT))
    c.holds("invariant: at rest", copied == 0, state.matches(State.IDLE, State.HOST))
