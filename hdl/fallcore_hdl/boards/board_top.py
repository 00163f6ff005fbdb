"""The top level that every board is built from."""

from functools import reduce
from operator import and_

from amaranth import ClockDomain, ClockSignal, Const, Instance, IOPort, Module, Signal, Value
from amaranth.lib import cdc, io, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import Options

from ..chip import Chip
from ..options.sounds import Sounds
from ..primitives.counter import every
from .board import DEFAULT_FRONT_END, DEFAULT_OPTIONS, LEDS, Board
from .pins import USRMCLK
from .ports import I2C, port

DEBOUNCE_S = 0.01
_HAVE_BUFG = ("vivado", "ise", "apicula")


class Debouncer(wiring.Component):
    """Passes on a button's level once it has lasted `cycles`, so that its bounces are lost.

    Members
    -------
    i
        The button. It may change at any time, and is synchronised here.
    o
        The last level that was steady. It follows `i` by `cycles` and the synchroniser's two.
    """

    i: In(1)
    o: Out(1)

    def __init__(self, cycles: int) -> None:
        self.cycles = cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level = Signal()
        m.submodules.sync = cdc.FFSynchronizer(self.i, level)
        with m.If(every(m, "steady", self.cycles, clear=level == self.o)):
            m.d.sync += self.o.eq(level)
        return m


class BoardTop(wiring.Component):
    """A chip with a clock, a power-on reset, LEDs, a buzzer and a button: a port for each pin.

    Without `buffered`, which is for simulation, it has none of a vendor's cells, and MISO is a
    plain output. The power-on reset needs its registers' initial values.

    Members
    -------
    clk_*
        The oscillator. The chip's clock is divided from it here.
    reset_n, button, spi_*, irq, led_*, piezo, sensor_*, uart_*, serial_*, flash_*
        One bit each, for those of `ports.PORTS` that the board has a pin for and the design uses.
        The inputs may change at any time. The open-drain I²C pins and the three-state MISO are
        ports of the Verilog, but not members.
    """

    def __init__(
        self,
        config: Config,
        board: Board,
        front_end: FrontEnd | str = DEFAULT_FRONT_END,
        *,
        buffered: bool = True,
        options: Options = DEFAULT_OPTIONS,
    ) -> None:
        self.config, self.board, self.buffered, self.options = config, board, buffered, options
        self.front_end = FrontEnd.of(front_end)
        self.front_end.check(config, board.clock_hz)
        options.check(config, board.clock_hz)
        self._pins = board.pins_for(self.front_end.name, options)
        sck = self._pins.get("flash_sck")
        self._usrmclk = bool(buffered and sck and sck.location == USRMCLK)
        if self._usrmclk:
            del self._pins["flash_sck"]
        pads = {*I2C, *(["spi_miso"] if buffered else [])}
        flows = {"in": In(1), "out": Out(1)}
        super().__init__({n: flows[port(n).direction] for n in self._pins if n not in pads})

    def _level(self, name: str, without: int) -> Value:
        """An input pin the right way up, or the level `without` if the board has no such pin."""
        if name not in self._pins:
            return Const(without, 1)
        return ~getattr(self, name) if self._pins[name].inverted else getattr(self, name)

    def _drive(self, m: Module, **levels: Value) -> None:
        """Drive those of these output pins that the board has."""
        for name, level in levels.items():
            if name in self._pins:
                m.d.comb += getattr(self, name).eq(~level if self._pins[name].inverted else level)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clock_hz = self.board.clock_hz
        self._clock_and_reset(m)
        m.submodules.chip = chip = Chip(self.config, self.front_end, clock_hz, self.options)
        m.submodules.debouncer = debouncer = Debouncer(round(DEBOUNCE_S * clock_hz))
        m.submodules.sounds = sounds = Sounds(clock_hz, chirp=self.options.chirp)
        m.d.comb += [debouncer.i.eq(self._level("button", 0)), chip.cancel.eq(debouncer.o)]
        for name in ("alarm", "fall_risk", "armed", "sensor_fault"):
            m.d.comb += getattr(sounds, name).eq(getattr(chip, name))
        leds = {f"led_{name}": getattr(chip, name) for name in LEDS}
        self._drive(m, piezo=sounds.piezo, irq=chip.irq, **leds)
        self._spi(m, chip)
        self._serial(m, chip)
        if self.front_end.name == "i2c":
            self._i2c(m, chip)
        if self.front_end.name == "spi-sensor":
            self._spi_sensor(m, chip)
        if self.options.flash_offset is not None:
            self._flash(m, chip)
        return m

    def _clock(self, m: Module) -> Value:
        """The chip's clock: the oscillator, or the top bit of a counter that runs from it."""
        board = self.board
        clock = getattr(self, board.oscillator)
        if self.buffered and (negative := f"{board.oscillator}_n") in self._pins:
            positive, clock = clock, Signal(name="oscillator")
            m.submodules.clock_pad = Instance(
                "IBUFDS", i_I=positive, i_IB=getattr(self, negative), o_O=clock
            )
        if not board.divider_bits:
            return clock
        m.domains.oscillator = ClockDomain(reset_less=True)
        divider = Signal(board.divider_bits)
        m.d.comb += ClockSignal("oscillator").eq(clock)
        if board.prescale == 1:
            m.d.oscillator += divider.eq(divider + 1)
        else:
            prescaler = Signal(range(board.prescale))
            m.d.oscillator += prescaler.eq(prescaler + 1)
            with m.If(prescaler == board.prescale - 1):
                m.d.oscillator += [prescaler.eq(0), divider.eq(divider + 1)]
        return divider[-1]

    def _clock_and_reset(self, m: Module) -> None:
        m.domains.sync = sync = ClockDomain()
        clock = self._clock(m)
        # A divided clock must be put on the clock network, or its skew breaks hold times. The
        # tools for Lattice's and Intel's parts do that by themselves.
        if self.board.divider_bits and self.buffered and self.board.flow in _HAVE_BUFG:
            m.submodules.clock_buffer = Instance("BUFG", i_I=clock, o_O=sync.clk)
        else:
            m.d.comb += sync.clk.eq(clock)

        wanted = ~self._level("reset_n", 1) | self._level("reset", 0)
        if self.board.start_cycles:
            age = Signal(range(self.board.start_cycles + 1), reset_less=True)
            starting = age != self.board.start_cycles
            m.d.sync += age.eq(age + starting)
            wanted |= starting
        m.submodules.reset_sync = cdc.FFSynchronizer(wanted, sync.rst, init=1)

    def _spi(self, m: Module, chip: Chip) -> None:
        m.d.comb += [
            chip.spi.sck.eq(self._level("spi_sck", 0)),
            chip.spi.mosi.eq(self._level("spi_mosi", 0)),
            chip.spi.cs_n.eq(self._level("spi_cs_n", 1)),
        ]
        if not self.buffered:
            self._drive(m, spi_miso=chip.spi.miso)
        elif "spi_miso" in self._pins:
            # An FT232H is a serial port until it is told otherwise, and drives this wire as RTS.
            pad = io.Buffer("o", io.SingleEndedPort(IOPort(1, name="spi_miso"), direction="o"))
            m.submodules.miso_pad = pad
            m.d.comb += [pad.o.eq(chip.spi.miso), pad.oe.eq(~chip.spi.cs_n)]

    def _serial(self, m: Module, chip: Chip) -> None:
        """A line idles high, so the AND of two is whichever is in use."""
        lines = [self._level(name, 1) for name in ("uart_rx", "serial_rx")]
        bridged = self.options.bridge_baud is not None
        if self.front_end.name == "uart":
            m.d.comb += chip.uart_rx.eq(lines.pop(0) if bridged else reduce(and_, lines))
        if bridged:
            m.d.comb += chip.bridge.rx.eq(reduce(and_, lines))
            self._drive(m, uart_tx=chip.bridge.tx, serial_tx=chip.bridge.tx)

    def _i2c(self, m: Module, chip: Chip) -> None:
        for line in ("scl", "sda"):
            pad = io.Buffer("io", io.SingleEndedPort(IOPort(1, name=f"i2c_{line}")))
            m.submodules[f"{line}_pad"] = pad
            m.d.comb += [pad.o.eq(0), pad.oe.eq(getattr(chip.i2c, f"{line}_low"))]
            m.d.comb += getattr(chip.i2c, f"{line}_in").eq(pad.i)

    def _spi_sensor(self, m: Module, chip: Chip) -> None:
        sensor = chip.sensor
        self._drive(m, sensor_cs_n=sensor.cs_n, sensor_sck=sensor.sck, sensor_mosi=sensor.mosi)
        m.d.comb += [
            sensor.miso.eq(self._level("sensor_miso", 1)),
            sensor.ready.eq(self._level("sensor_ready", 0)),
        ]

    def _flash(self, m: Module, chip: Chip) -> None:
        flash, high = chip.flash, Const(1, 1)
        self._drive(m, flash_cs_n=flash.cs_n, flash_sck=flash.sck, flash_mosi=flash.mosi)
        self._drive(m, flash_wp_n=high, flash_hold_n=high)
        m.d.comb += flash.miso.eq(self._level("flash_miso", 1))
        if self._usrmclk:
            m.submodules.flash_clock = Instance(
                USRMCLK, i_USRMCLKI=flash.sck, i_USRMCLKTS=Const(0, 1)
            )
