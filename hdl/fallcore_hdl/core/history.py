"""The last seconds of signal, in a ring of rows ready to become a record."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from fallcore_golden.config import Config
from fallcore_golden.formats import SVS_BITS, WORD_BITS
from fallcore_golden.record import DECISION_VERSION, ROW_WORDS, record_rows, record_version

from ..primitives.memory import DualPortRam, Traffic
from .ports import WORD

COLUMN_BITS = exact_log2(ROW_WORDS)
SVS_COLUMN = ROW_WORDS - 1
"""A row's last word, after x, y and z: the SVS, with Fall Risk in its top bit."""


def history_port(config: Config) -> wiring.Signature:
    """The store's view: word `index` of a record follows a cycle after `read`.

    `real` comes with it. It is low for a row from before reset, which is to be stored as zeros.
    """
    index = range(config.record_words)
    return wiring.Signature(
        {"read": Out(1), "index": Out(index), "word": In(WORD_BITS), "real": In(1)}
    )


class History(wiring.Component):
    """Keeps the last eight seconds as rows, in a ring that is exactly as long as a record.

    A row stands for a sixteenth of a second (a thirty-second, with two record slots). It holds the
    loudest sample of that time, the sample's SVS, and Fall Risk.

    A record ends in words that are not rows, so the ring's oldest few rows never reach one. A chip
    whose records keep the confirmer's features writes them over those rows. They then follow the
    newest row, just where the record has them, and need no memory of their own.

    Members
    -------
    svs
        Each sample's SVS.
    axes
        In later cycles, that sample's x, y and z, in counts.
    risk
        Fall Risk, which `close` takes note of.
    close
        A pulse that ends the row, in a cycle of its own.
    keep
        Only where records keep the features: a pulse for each, which is then on `axes.payload`.
        They come between a `close` and the next `svs`.
    store
        Reads the rows, oldest first, and then any features. It does so only after a `close` and the
        features, and before the next `svs`.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.keeps_features = record_version(config) == DECISION_VERSION
        super().__init__(
            {
                "svs": In(stream.Signature(SVS_BITS, always_ready=True)),
                "axes": In(stream.Signature(WORD, always_ready=True)),
                "risk": In(1),
                "close": In(1),
                **({"keep": In(1)} if self.keeps_features else {}),
                "store": In(history_port(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rows = self.config.record_words // ROW_WORDS
        m.submodules.ram = ram = DualPortRam(WORD_BITS, self.config.record_words, Traffic.APART)
        row = Signal(range(rows))  # the one being filled, which overwrites the oldest
        wrapped = Signal()  # every row has been filled since reset
        peak = Signal(SVS_BITS)  # the highest SVS in this row so far
        column = Signal(range(ROW_WORDS), init=SVS_COLUMN)

        # `column` rests on the last word, and runs over the axes only for a louder sample.
        resting = column == SVS_COLUMN
        filling = Mux(resting, self.close, self.axes.valid)
        with m.If(self.close):
            m.d.sync += [row.eq(row + 1), wrapped.eq(wrapped | row.all()), peak.eq(0)]
        with m.Elif(self.svs.valid & (self.svs.payload >= peak)):
            m.d.sync += [peak.eq(self.svs.payload), column.eq(0)]
        with m.Elif(filling):
            m.d.sync += column.eq(column + 1)

        if self.keeps_features:
            kept = self._count_features(m)
            place = Cat(Mux(self.keep, kept[:COLUMN_BITS], column), row + kept[COLUMN_BITS:])
            write, last_word = filling | self.keep, self.close
        else:
            place, write, last_word = Cat(column, row), filling, resting
        m.d.comb += [
            ram.write.eq(write),
            ram.write_address.eq(place),
            ram.write_data.eq(Mux(last_word, Cat(peak, self.risk), self.axes.payload)),
        ]
        self._read(m, ram, row, wrapped)
        return m

    def _count_features(self, m: Module) -> Signal:
        """Return how many features have been kept. The next sample sets it back to zero."""
        kept = Signal(range(self.config.models[1].columns + 1))
        with m.If(self.keep | self.svs.valid):
            m.d.sync += kept.eq(Mux(self.keep, kept + 1, 0))
        return kept

    def _read(self, m: Module, ram: DualPortRam, row: Signal, wrapped: Value) -> None:
        """A record begins as many rows past the oldest as it has no room for."""
        skipped = Const(self.config.record_words // ROW_WORDS - record_rows(self.config))
        source = row + self.store.index[COLUMN_BITS:] + skipped
        # Until the ring has wrapped, the rows since reset are those below `row`. The sum reaches
        # them by running past the ring's end, so its carry says that a row is real. With the
        # features, which lie past the newest row, it may carry twice.
        carried = source[len(row) :].any() if self.keeps_features else source[len(row)]
        m.d.comb += [
            ram.read.eq(self.store.read),
            ram.read_address.eq(Cat(self.store.index[:COLUMN_BITS], source)),
            self.store.word.eq(ram.read_data),
        ]
        with m.If(self.store.read):
            m.d.sync += self.store.real.eq(wrapped | carried)
