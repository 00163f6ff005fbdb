"""The SPI target: mode 0, sampled by the chip's own clock."""

import enum

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.formats import WORD_BITS
from fallcore_golden.registers import Space

from .bus import BUS

PINS = wiring.Signature({"sck": Out(1), "cs_n": Out(1, init=1), "mosi": Out(1), "miso": In(1)})
"""As the controller sees them."""


class Word(enum.Enum):
    """What the word now arriving is."""

    COMMAND = 0
    COMMAND_CHECK = 1
    """The command's complement."""
    DATA = 2
    """A word that is read, a word of the profile, or the complement of a register's value."""
    VALUE = 3
    """A register's value, after its complement."""
    IGNORED = 4
    """Anything after an error, until chip select rises."""


class SpiTarget(wiring.Component):
    """Turns transfers into reads and writes on `bus`.

    A transfer is a command word (write bit, space and address), its complement, and then data for
    one address after another. A register's value follows its own complement too, so that noise on
    the wire cannot write one. A word and its complement are called a pair. One shift register
    serves both directions, and is also the bus's `write_data`.

    After an error the rest of the transfer is ignored, and so is one that was under way at reset.

    Members
    -------
    pins
        SCK is high, and low, for at least two cycles. MISO changes within three cycles of the
        rising edge at which its last bit was sampled, and is zero outside a read's data.
    bus
        A word is read during the word before it on the wire, and written after its last bit.
    error
        A pulse when a transfer ends inside a word or a pair, or a word is not the complement of the
        one before.
    """

    pins: In(PINS)
    bus: Out(BUS)
    error: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sck = Signal()
        mosi = Signal()
        deselected = Signal()
        sck_before = Signal()
        m.submodules.sync = cdc.FFSynchronizer(
            Cat(self.pins.sck, self.pins.mosi, self.pins.cs_n),
            Cat(sck, mosi, deselected),
            reset_less=False,
        )
        m.d.sync += sck_before.eq(sck)

        bus, shift = self.bus, self.bus.write_data
        word = Signal(Word, init=Word.IGNORED)
        bit = Signal(range(WORD_BITS))
        writing = Signal()
        whole = Signal()  # a word's last bit came in the cycle before
        unpaired = Signal()  # some bit of this word was not the complement of the last word's
        sending = (word == Word.DATA) & ~writing
        edge = sck & ~sck_before & ~deselected
        # Early in each word, the next one to send is read. It is loaded with this one's last bit.
        m.d.comb += bus.read.eq(edge & (bit == 4) & ~writing & (word != Word.COMMAND))

        # In a pair, each bit coming in meets its complement as that leaves the shift register.
        m.d.sync += whole.eq(edge & bit.all())
        with m.If(edge):
            m.d.sync += [bit.eq(bit + 1), shift.eq(Cat(mosi, shift)), self.pins.miso.eq(0)]
            m.d.sync += unpaired.eq((bit != 0) & unpaired | (mosi == shift[-1]))
            with m.If(sending):
                m.d.sync += self.pins.miso.eq(shift[-2])
            checked = (word == Word.COMMAND_CHECK) & ~unpaired & (mosi != shift[-1])
            with m.If(bit.all() & (sending | checked & ~writing)):
                m.d.sync += [shift.eq(bus.read_data), self.pins.miso.eq(bus.read_data[-1])]

        with m.If(whole):
            with m.Switch(word):
                with m.Case(Word.COMMAND):
                    m.d.sync += Cat(bus.address, bus.space, writing).eq(shift)
                    m.d.sync += word.eq(Word.COMMAND_CHECK)
                with m.Case(Word.COMMAND_CHECK, Word.VALUE):
                    m.d.comb += self.error.eq(unpaired)
                    m.d.comb += bus.write.eq(~unpaired & (word == Word.VALUE))
                    m.d.sync += word.eq(Word.DATA)
                with m.Case(Word.DATA):
                    with m.If(writing & (bus.space == Space.REGISTERS)):
                        m.d.sync += word.eq(Word.VALUE)
                    with m.Else():
                        m.d.comb += bus.write.eq(writing)
            with m.If(bus.write | ~writing & (word != Word.COMMAND)):
                m.d.sync += bus.address.eq(bus.address + 1)
            with m.If(self.error):
                m.d.sync += word.eq(Word.IGNORED)
        # Once is enough, and lets a clock gate stop these registers between transfers.
        with m.Elif(deselected & ((word != Word.COMMAND) | (bit != 0) | self.pins.miso)):
            in_pair = (word == Word.COMMAND_CHECK) | (word == Word.VALUE)
            m.d.comb += self.error.eq(in_pair | (bit != 0) & (word != Word.IGNORED))
            m.d.sync += [word.eq(Word.COMMAND), bit.eq(0), self.pins.miso.eq(0)]
        return m
