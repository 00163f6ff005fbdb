"""No record is overwritten, or hidden, before it is acknowledged."""

from amaranth import Mux, Signal, Value

from fallcore_golden.formats import STORE_WORDS, WORD_BITS
from fallcore_hdl.core.store import Store

from .claims import Claims


def store(block: Store) -> Claims:
    """Nothing is assumed, so this holds for any falls, reads and acknowledgements."""
    words, slots = block.config.record_words, block.config.record_slots
    c = Claims(block, cover_depth=(slots + 1) * (words + 1) + 4)
    ram, acknowledge = c.inside.child("ram").block, block.acknowledge

    # The monitor counts a record once it has seen the memory take all of its words.
    filed, released, falls = (Signal(WORD_BITS, name=n) for n in ("filed", "released", "counted"))
    offset, held = Signal(range(words)), (filed - released)[:WORD_BITS]
    complete = ram.write & (offset == words - 1)
    releasing = acknowledge.valid & (acknowledge.payload == released) & (held != 0)
    c.m.d.sync += [offset.eq(offset + ram.write), filed.eq(filed + complete)]
    c.m.d.sync += [released.eq(released + releasing), falls.eq(falls + block.i.ready)]

    def waits(address: Value) -> Value:
        return (address - released * words) % STORE_WORDS < held * words

    c.holds("an unacknowledged record is never overwritten", ~waits(ram.write_address), ram.write)
    place = (filed * words + offset) % STORE_WORDS
    c.holds("a record fills its own slot, in order", ram.write_address == place, ram.write)
    c.holds("only its own number releases a record", block.oldest == released)
    c.holds("STORED and FALLS count", (block.stored == filed) & (block.falls == falls))
    c.holds("a fall is stored or flagged", block.i.ready == (complete | block.overflow))
    c.holds("only a full store overflows", held == slots, block.overflow)
    c.holds("the status is true", (block.waiting == (held != 0)) & (block.full == (held == slots)))
    if words * slots == STORE_WORDS:
        shown = Mux(c.past(waits(block.read_address)), ram.read_data, 0)
        c.holds("exactly the waiting records show", block.read_data == shown, c.past(block.read))
    c.holds("invariant: the slots", held + ram.write <= slots)
    c.holds("invariant: the offset", (c.inside["offset"] == offset) & (ram.write | (offset == 0)))
    c.hint(block.i.valid)
    c.hint(~acknowledge.valid, when=c.cycle <= slots * (words + 1))
    c.cover("a fall finds the store full", block.overflow)
    c.cover("a record is released while another is stored", releasing & ram.write)
    c.cover("a wrong number is refused", acknowledge.valid & ~releasing & (held != 0))
    c.cover("a fall takes a freed slot", complete & (filed == slots))
    return c
