"""The 4 KB event store."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from fallcore_golden.config import Config
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.formats import STORE_WORDS, SVS_BITS, WORD_BITS
from fallcore_golden.record import DECISION, DECISION_VERSION, TRAILER, format_word, record_version

from ..primitives.arithmetic import kept, pick
from ..primitives.memory import DualPortRam, Traffic
from .history import history_port
from .svm import score_shape

FALL = data.StructLayout(
    {"code": CODE_BITS, "time": 32, "threshold": SVS_BITS, "profile": WORD_BITS}
)


def fall_layout(config: Config) -> data.StructLayout:
    """`FALL`, with the confirmer's score if the record keeps it. A fall's is never negative."""
    if record_version(config) != DECISION_VERSION:
        return FALL
    return data.StructLayout({**FALL.members, "score": score_shape(config).width - 1})


def _checksum(m: Module, word: Value, start: Value, take: Value) -> Signal:
    """CRC-16/IBM-3740, a word a cycle: the remainder after dividing by x¹⁶ + x¹² + x⁵ + 1.

    Going by way of the quotient shares terms between the bits, and takes a quarter fewer LUTs than
    the flat sums of `lib.crc`.
    """
    crc = Signal(WORD_BITS, init=0xFFFF)
    dividend = crc ^ word
    quotient = dividend ^ dividend[4:] ^ dividend[8:] ^ dividend[11:] ^ dividend[12:]
    with m.If(start):
        m.d.sync += crc.eq(crc.init)
    with m.Elif(take):
        m.d.sync += crc.eq(quotient ^ quotient.shift_left(5) ^ quotient.shift_left(12))
    return crc


class Store(wiring.Component):
    """Copies each fall from the history into a free slot, and keeps it until it is acknowledged.

    The 4 KB are cut into slots of one record each, which are used in turn. Two counters stand for
    them all: `stored` counts the records made and `oldest` those released, so their low bits are
    the slot to write next and the slot to read next, and their difference is how many wait.

    Members
    -------
    i
        A fall, with what the record's last words say about it. It is taken with the record's last
        word, or at once if no slot is free.
    history
        Reads the rows, and the confirmer's features if the record keeps them.
    written
        The record as it is stored, a word in each of `record_words` cycles.
    acknowledge
        A sequence number from the host. The oldest record's frees its slot; any other does nothing.
    read, read_address, read_data
        The host's reads. The word follows a cycle after `read`, and is zero outside the records
        that wait.
    falls, stored, oldest
        The registers of those names.
    waiting, full
        Some slot is in use; all are.
    overflow
        A pulse for a fall that found no slot.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        word_stream = stream.Signature(WORD_BITS, always_ready=True)
        super().__init__(
            {
                "i": In(stream.Signature(fall_layout(config))),
                "history": Out(history_port(config)),
                "written": Out(word_stream),
                "acknowledge": In(word_stream),
                "read": In(1),
                "read_address": In(range(STORE_WORDS)),
                "read_data": Out(WORD_BITS),
                "falls": Out(WORD_BITS),
                "stored": Out(WORD_BITS),
                "oldest": Out(WORD_BITS),
                "waiting": Out(1),
                "full": Out(1),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A read takes the bus for two cycles, unless the one other reader cuts in with its own.
        m.submodules.ram = ram = DualPortRam(WORD_BITS, STORE_WORDS, Traffic.STREAM)
        slot_bits = exact_log2(self.config.record_slots)
        held = (self.stored - self.oldest)[: slot_bits + 1]  # its top bit says that all are
        m.d.comb += [self.waiting.eq(held != 0), self.full.eq(held[-1])]
        with m.If(self.acknowledge.valid & self.waiting):
            m.d.sync += self.oldest.eq(self.oldest + (self.acknowledge.payload == self.oldest))

        offset = self._copy(m)
        visible = Signal()  # the word that was read lies in a record that waits
        m.d.comb += [
            ram.write.eq(self.written.valid),
            ram.write_address.eq(Cat(offset, self.stored)),
            ram.write_data.eq(self.written.payload),
            ram.read.eq(self.read),
            ram.read_address.eq(self.read_address),
            self.read_data.eq(Mux(visible, ram.read_data, 0)),
        ]
        with m.If(self.read):
            m.d.sync += visible.eq(
                (self.read_address[-slot_bits:] - self.oldest)[:slot_bits] < held
            )
        return m

    def _copy(self, m: Module) -> Signal:
        """Drive `written`, and return its word's offset in the record."""
        copying = self.written.valid
        offset = Signal(range(self.config.record_words))
        begin = self.i.valid & ~copying & ~self.full
        crc = _checksum(m, self.written.payload, begin, copying)
        m.d.comb += [
            # The history takes a cycle to answer, so it is asked for one word ahead.
            self.history.read.eq(begin | copying),
            self.history.index.eq(offset + copying),
            self.written.payload.eq(self._word(m, offset, crc)),
            self.overflow.eq(self.i.valid & self.full),
            self.i.ready.eq(self.overflow | offset.all()),
        ]
        with m.If(copying):
            m.d.sync += offset.eq(self.history.index)
        with m.If(begin):
            m.d.sync += copying.eq(1)
        with m.If(offset.all()):
            m.d.sync += [copying.eq(0), self.stored.eq(self.stored + 1)]
        with m.If(self.i.ready):
            m.d.sync += self.falls.eq(self.falls + 1)
        return offset

    def _word(self, m: Module, offset: Signal, crc: Value) -> Value:
        """The record's word at `offset`: the history's, or one of the named words at its end.

        The choice is made in two levels of at most four words, since that is what a LUT can do.
        """
        config, fall, version = self.config, self.i.payload, record_version(self.config)
        fields = {
            "format": format_word(config.sample_rate_hz, version) | fall.code,
            "sequence": self.stored,
            "falls": self.falls,
            "time_high": fall.time[16:],
            "time_low": fall.time[:16],
            "threshold": fall.threshold,
            "profile": fall.profile,
            "crc": crc,
        }
        trailer = [fields[name] for name in TRAILER]
        first_half = kept(m, "first_half", pick(offset, trailer[:4]))
        second_half = kept(m, "second_half", pick(offset, trailer[4:]))
        in_trailer = offset >= config.record_words - len(TRAILER)
        in_rows, other = self.history.real, Const(0)
        if version == DECISION_VERSION:
            fields = {
                "feature_count": config.models[1].features,
                "fingerprint_high": config.fingerprint >> 16,
                "fingerprint_low": config.fingerprint & 0xFFFF,
                "score_high": fall.score[16:],
                "score_low": fall.score[:16],
            }
            # These end the eight words before the trailer, which begin with the last features.
            decision = [None] * (8 - len(DECISION)) + [fields[name] for name in DECISION]
            in_decision = offset >= config.record_words - len(DECISION + TRAILER)
            in_rows = self.history.real & ~in_decision
            other = kept(m, "decision", Mux(self.history.real, pick(offset, decision), 0))
        source = kept(m, "source", Cat(Mux(in_trailer, offset[2], in_rows), in_trailer))
        return kept(m, "word", pick(source, [other, self.history.word, first_half, second_half]))
