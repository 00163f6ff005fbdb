"""The last seconds of signal, in a ring of rows ready to become a record."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import SVS_BITS, WORD_BITS
from fallcore_golden.record import ROW_WORDS, record_rows

from ..primitives.memory import DualPortRam
from .ports import WORD


def history_port(config: Config) -> wiring.Signature:
    """The store's view: word `index` of a record's rows follows a cycle after `read`."""
    return wiring.Signature(
        {"read": Out(1), "index": Out(range(config.record_words)), "word": In(WORD_BITS)}
    )


class History(wiring.Component):
    """Each row keeps the loudest sample of its interval, its SVS and Fall Risk.

    | Port | |
    |---|---|
    | `svs` | Each sample's SVS |
    | `axes` | In later cycles, that sample's x, y and z, in counts |
    | `risk` | Fall Risk, which `close` takes note of |
    | `close` | Ends the row, in a cycle of its own |
    | `store` | Reads the rows, oldest first. Those from before reset read as zero |
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "svs": In(stream.Signature(SVS_BITS, always_ready=True)),
                "axes": In(stream.Signature(WORD, always_ready=True)),
                "risk": In(1),
                "close": In(1),
                "store": In(history_port(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rows = self.config.record_words // ROW_WORDS
        m.submodules.ram = ram = DualPortRam(WORD_BITS, self.config.record_words)
        row = Signal(range(rows))
        wrapped = Signal()
        peak = Signal(SVS_BITS)
        column = Signal(range(ROW_WORDS), init=3)

        # `column` rests on the fourth word, and runs over the axes only for a louder sample.
        m.d.comb += [
            ram.write.eq(Mux(column == 3, self.close, self.axes.valid)),
            ram.write_address.eq(Cat(column, row)),
            ram.write_data.eq(Mux(column == 3, Cat(peak, self.risk), self.axes.payload)),
        ]
        with m.If(self.close):
            m.d.sync += [row.eq(row + 1), wrapped.eq(wrapped | row.all()), peak.eq(0)]
        with m.Elif(self.svs.valid & (self.svs.payload >= peak)):
            m.d.sync += [peak.eq(self.svs.payload), column.eq(0)]
        with m.Elif(ram.write):
            m.d.sync += column.eq(column + 1)

        # The ring has room for the trailer too, so a record starts that many rows past the oldest.
        skipped = Const(rows - record_rows(self.config))
        source = row + self.store.index[2:] + skipped
        written = Signal(reset_less=True)
        m.d.comb += [
            ram.read.eq(self.store.read),
            ram.read_address.eq(Cat(self.store.index[:2], source)),
            self.store.word.eq(Mux(written, ram.read_data, 0)),
        ]
        with m.If(self.store.read):
            m.d.sync += written.eq(wrapped | source[len(row)])
        return m
