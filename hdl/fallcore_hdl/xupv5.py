"""The XUPV5-LX110T board: the core with its samples written over SPI, LEDs and a button."""

from dataclasses import dataclass

from amaranth import Cat, ClockDomain, ClockSignal, Instance, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config

from .core import Core
from .spi_samples import SpiSamples

PART = "xc5vlx110t-1-ff1136"
OSCILLATOR_HZ = 100_000_000
DIVIDER_BITS = 3
CLOCK_HZ = OSCILLATOR_HZ >> DIVIDER_BITS
TONE_BITS = 12
"""The piezo needs a tone: the core's clock over 2¹², about 3 kHz."""


@dataclass(frozen=True)
class Pin:
    location: str
    standard: str
    where: str


PINS = {
    "clk_100mhz": Pin("AH15", "LVCMOS33", "oscillator"),
    "reset_n": Pin("E9", "LVCMOS33", "CPU reset button"),
    "button": Pin("AJ6", "LVCMOS33", "centre button"),
    "spi_sck": Pin("H33", "LVCMOS33", "HDR1_2"),
    "spi_mosi": Pin("F34", "LVCMOS33", "HDR1_4"),
    "spi_miso": Pin("H34", "LVCMOS33", "HDR1_6"),
    "spi_cs_n": Pin("G33", "LVCMOS33", "HDR1_8"),
    "irq": Pin("G32", "LVCMOS33", "HDR1_10"),
    "led_armed": Pin("H18", "LVCMOS25", "LED 0"),
    "led_fall_risk": Pin("L18", "LVCMOS25", "LED 1"),
    "led_fall": Pin("G15", "LVCMOS25", "LED 2"),
    "led_alarm": Pin("G16", "LVCMOS25", "LED 4"),
    "piezo": Pin("G30", "LVCMOS18", "piezo"),
}
INPUTS = ("clk_100mhz", "reset_n", "button", "spi_sck", "spi_mosi", "spi_cs_n")


class Xupv5(wiring.Component):
    """The top level, with a port for each of `PINS`.

    The core has little pipelining, so it runs at an eighth of the oscillator's rate. Without
    `buffered` the clock buffer, a Xilinx primitive, is left out so that it can be simulated.
    """

    def __init__(self, config: Config, *, buffered: bool = True) -> None:
        self.config, self.buffered = config, buffered
        super().__init__({name: In(1) if name in INPUTS else Out(1) for name in PINS})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.oscillator = ClockDomain(reset_less=True)
        m.domains.sync = sync = ClockDomain()
        divider = Signal(DIVIDER_BITS)
        m.d.comb += ClockSignal("oscillator").eq(self.clk_100mhz)
        m.d.oscillator += divider.eq(divider + 1)
        if self.buffered:
            m.submodules.clock_buffer = Instance("BUFG", i_I=divider[-1], o_O=sync.clk)
        else:
            m.d.comb += sync.clk.eq(divider[-1])
        m.submodules.reset = cdc.FFSynchronizer(~self.reset_n, sync.rst, init=1)

        m.submodules.core = core = Core(self.config)
        m.submodules.samples = samples = SpiSamples()
        m.submodules.button = cdc.FFSynchronizer(self.button, core.cancel)
        wiring.connect(m, core.host_sample, samples.i)
        wiring.connect(m, samples.o, core.sample)
        tone = Signal(TONE_BITS)
        m.d.sync += tone.eq(tone + (core.alarm | core.fall_risk))
        m.d.comb += [
            core.spi.sck.eq(self.spi_sck),
            core.spi.mosi.eq(self.spi_mosi),
            core.spi.cs_n.eq(self.spi_cs_n),
            self.spi_miso.eq(core.spi.miso),
            self.irq.eq(core.irq),
            Cat(self.led_armed, self.led_fall_risk).eq(Cat(core.armed, core.fall_risk)),
            Cat(self.led_fall, self.led_alarm).eq(Cat(core.fall, core.alarm)),
            self.piezo.eq(tone[-1] & (core.alarm | core.fall_risk)),
        ]
        return m
