"""Only a valid commit changes the live profile."""

import struct

from amaranth import Array, Cat, Mux, Signal, Value
from amaranth.lib import crc
from amaranth.utils import exact_log2

from fallcore_golden.crc import profile_crc
from fallcore_golden.formats import SVS_BITS, WORD_BITS
from fallcore_hdl.core.profile import Phase, ProfileBanks

from .claims import Claims, Inside

LATCH_CYCLES = 4


def profile(block: ProfileBanks) -> Claims:
    """The upload port is free, and SPI, a bridge or boot reaches the banks through nothing else."""
    words = block.config.image_words
    c = Claims(block, depth=LATCH_CYCLES + 2, cover_depth=(WORD_BITS + 1) * words + 16)
    for name, condition in hold(c, c.inside).items():
        c.cover(name, condition)
    _hint_at_an_upload(c, block)
    return c


def hold(c: Claims, own: Inside) -> dict[str, Value]:
    """Add the claims about the banks `own`, and return the states that are worth reaching.

    The claims are about the ports of the memories, which are trusted to hold what is written.
    """
    block = own.block
    config, words = block.config, block.config.image_words
    lanes, lane_bits = range(config.lanes), exact_log2(config.lanes)
    banks = [[own.child(f"bank_{bank}_{lane}").block for lane in lanes] for bank in (0, 1)]
    live, armed = Signal(), Signal()
    with c.m.If(block.went_live):
        c.m.d.sync += [live.eq(~live), armed.eq(1)]

    def written(bank: Value) -> Value:
        return Array(Cat(ram.write for ram in rams).any() for rams in banks)[bank]

    def reads(bank: Value, address: Value) -> Value:
        row = address >> lane_bits
        asked = (Cat(r.read & ~r.write & (r.address == row) for r in rams).all() for rams in banks)
        return Array(asked)[bank]

    def word(bank: Value, address: Value) -> Value:
        """What came of reading `address` a cycle ago."""
        row = Array(Cat(ram.read_data for ram in rams) for rams in banks)[bank]
        return row.word_select(c.past(address)[:lane_bits], WORD_BITS)

    c.holds("the live bank is never written", ~written(live))
    c.holds("only a commit changes the banks over", own["live"] == live)
    c.holds("only a commit arms the chip", block.armed == armed)
    svm = block.svm
    c.holds("the SVM reads the live bank", reads(live, svm.address), svm.read)
    answered = c.past(svm.read & ~block.went_live)
    c.holds("the SVM gets its word", svm.word.as_unsigned() == word(live, svm.address), answered)

    # The monitor puts the spare bank through a CRC of its own, and starts again at any write.
    # It takes a word's first bit when that word is read, and the rest while the memory holds it.
    algorithm = crc.catalog.CRC32_MPEG_2
    bits, asked = Signal(range(WORD_BITS * words + 1)), Signal()
    address, total = bits // WORD_BITS, Signal(32, init=config.fingerprint)
    restart = block.i.valid | block.went_live | block.rejected
    holding = ~Array(Cat(ram.read for ram in rams).any() for rams in banks)[~live]
    there = Mux(bits % WORD_BITS == 0, reads(~live, address), holding)
    taking = asked & (bits != WORD_BITS * words) & there
    arriving = c.past(taking & ~restart)
    incoming = word(~live, address)[::-1].bit_select(c.past(bits)[:4], 1)
    with c.m.If(restart):
        last = block.i.valid & (block.i.payload.address == words - 1)
        c.m.d.sync += [asked.eq(last), bits.eq(0), total.eq(total.init)]
    with c.m.Else():
        c.m.d.sync += bits.eq(bits + taking)
        with c.m.If(arriving):
            c.m.d.sync += total.eq(total << 1 ^ Mux(total[-1] ^ incoming, algorithm.polynomial, 0))
    checked = asked & (bits == WORD_BITS * words) & ~arriving
    valid = checked & (total == 0)
    intact = valid & ~block.i.valid
    c.holds("only an upload writes the spare bank", block.i.valid, written(~live))
    c.holds("a commit needs an untouched bank with a good CRC", intact, block.went_live)
    c.holds("a commit falls between two samples", block.boundary, block.went_live)
    c.holds("a good upload is not rejected", checked & ~valid, block.rejected)

    after = [block.went_live]
    for _ in range(LATCH_CYCLES + 1):
        after.append(c.past(after[-1]))
    latched = Cat(block.threshold, block.id)
    c.holds("only a commit changes THRESHOLD and PROFILE_ID", Cat(after).any(), c.changed(latched))
    for cycle, field in enumerate((block.threshold, block.id[16:], block.id[:16]), start=1):
        place = Value.cast(words - 4 + cycle)
        fetched = c.past(c.past(after[cycle] & ~svm.read))
        bits_kept = SVS_BITS if cycle == 1 else WORD_BITS
        c.holds("the trailer is read", reads(live, place), after[cycle] & ~svm.read)
        c.holds("the trailer is latched", field == c.past(word(live, place))[:bits_kept], fetched)

    phase = own["phase"]
    checking, waiting = phase == Phase.CHECK.value, phase == Phase.WAIT.value
    ended = own["ending"] | own["passed"]
    position = Mux(ended, WORD_BITS * words, Cat(own["bit"], own["address"]))
    agree = (position == bits) & (own["crc"] == total) & (own["fetched"] == arriving)
    c.holds("invariant: the check", asked & agree & ~own["asked"], checking)
    c.holds("invariant: no pause in a word", own["fetched"], checking & (own["bit"] != 0))
    c.holds("invariant: in range", (own["address"] < words) | ended, checking)
    c.holds("invariant: the end", ~own["fetched"] & ~own["ending"], checking & own["passed"])
    c.holds("invariant: the wait", valid & ~own["asked"], waiting)
    c.holds("invariant: the trailer", (own["address"] == words - 3) & (own["bit"] == 0), waiting)
    fresh = (bits == 0) & (total == total.init) & ~arriving & (asked == own["asked"])
    c.holds("invariant: no check", fresh, ~checking & ~waiting)
    c.holds("invariant: the latch", (phase == Phase.LATCH.value) == Cat(after[1:-1]).any())
    return {
        "a profile goes live": after[-1] & (block.threshold != 0),
        "an upload is rejected": block.rejected,
        "a write withdraws a checked upload": valid & block.i.valid & block.boundary,
        "an upload runs beside a live profile": armed & written(~live) & svm.read,
    }


def _hint_at_an_upload(c: Claims, block: ProfileBanks) -> None:
    """A solver is slow to invert a CRC, so give it an image, all but the last bit."""
    words, write = block.config.image_words, block.i.payload
    body = bytes(n % 127 + 1 for n in range(2 * words - 4))
    image = body + profile_crc(body, block.config.fingerprint).to_bytes(4, "big")
    wanted = Array(struct.unpack(f">{words}H", image))[c.cycle]
    given = (write.word ^ wanted) >> (c.cycle == words - 1) == 0
    c.hint(block.i.valid & (write.address == c.cycle) & given, when=c.cycle < words)
    c.hint(~block.i.valid, when=(c.cycle >= words) & (c.cycle < (WORD_BITS + 1) * words + 2))
    c.hint(~block.svm.read, when=~block.armed)
