"""Reads a profile's image from SPI NOR flash, with commands that nearly every part has."""

import enum
import math

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS

from ..core import spi
from ..primitives.counter import every
from .boot import image_port

RELEASE_POWER_DOWN, READ_DATA, POWER_DOWN = 0xAB, 0x03, 0xB9
PAUSE_S = 100e-6
"""Chip select is high for this long before each command, while the part wakes or goes to sleep."""


class Step(enum.Enum):
    """The command that is being sent, or waited for."""

    IDLE = 0
    WAKE = 1
    """An iCE40 puts its flash to sleep once it is configured, and then no read is answered."""
    ADDRESS = 2
    """The read command, and the three bytes of the image's address."""
    DATA = 3
    """The flash sends the image, under the same chip select."""
    SLEEP = 4


class Flash(wiring.Component):
    """Wakes the flash, reads from byte `offset` while the image is wanted, and puts it to sleep.

    It never writes. SCK is half of the clock, in mode 0, and stops while a word waits to be taken.
    MISO changes only after SCK's falling edge, and is taken with the next one, so it has two cycles
    to arrive and needs no synchroniser.

    Members
    -------
    pins
        The flash's SPI pins. SCK, MOSI and chip select are outputs.
    image
        To `Boot`. A word takes 32 cycles, and is held until it is taken.
    """

    def __init__(self, config: Config, offset: int, clock_hz: int) -> None:
        self.offset, self.pause_cycles = offset, math.ceil(PAUSE_S * clock_hz)
        super().__init__({"pins": Out(spi.PINS), "image": In(image_port(config))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, words = self.pins, self.image.words
        step = Signal(Step)
        commands = {
            Step.WAKE: Const(RELEASE_POWER_DOWN, 8),
            Step.ADDRESS: Const(READ_DATA << 24 | self.offset, 32),
            Step.SLEEP: Const(POWER_DOWN, 8),
        }
        bit = Signal(range(32))
        """How many bits of this command, or of this word of data, have passed."""
        last = (
            Signal()
        )  # `bit` is the last of a word of data, unless a command says otherwise below
        m.d.comb += last.eq(bit == WORD_BITS - 1)
        with m.Switch(step):
            for case, command in commands.items():
                with m.Case(case):
                    highest_bit_first = command[::-1]
                    m.d.comb += pins.mosi.eq(highest_bit_first.bit_select(bit, 1))
                    m.d.comb += last.eq(bit == len(command) - 1)

        with m.If(every(m, "pause", self.pause_cycles, pins.cs_n & (step != Step.IDLE))):
            m.d.sync += pins.cs_n.eq(0)
        with m.If(words.ready):
            m.d.sync += words.valid.eq(0)
        # SCK toggles in every cycle while the flash is selected, but stays low while a word waits.
        m.d.sync += pins.sck.eq(~pins.cs_n & ~pins.sck & ~words.valid)
        with m.If(pins.sck):  # SCK falls, and a bit is over
            m.d.sync += [bit.eq(bit + 1), words.payload.eq(Cat(pins.miso, words.payload))]
            with m.If(last):
                m.d.sync += bit.eq(0)

        # A command ends a cycle after its last falling edge, so that chip select outlasts SCK.
        ended = Signal()
        m.d.sync += ended.eq(pins.sck & last)

        def deselect(then: Step) -> None:
            m.d.sync += [pins.cs_n.eq(1), pins.sck.eq(0), step.eq(then)]

        with m.Switch(step):
            with m.Case(Step.IDLE), m.If(self.image.wanted):
                m.d.sync += step.eq(Step.WAKE)
            with m.Case(Step.WAKE), m.If(ended):
                deselect(then=Step.ADDRESS)
            with m.Case(Step.ADDRESS), m.If(ended):
                m.d.sync += step.eq(Step.DATA)
            with m.Case(Step.DATA):
                with m.If(~self.image.wanted):
                    m.d.sync += [bit.eq(0), words.valid.eq(0)]
                    deselect(then=Step.SLEEP)
                with m.Elif(pins.sck & last):
                    m.d.sync += words.valid.eq(1)
                m.d.sync += ended.eq(0)  # or the end of a word could pass for the end of SLEEP
            with m.Case(Step.SLEEP), m.If(ended):
                deselect(then=Step.IDLE)
        return m
