"""What every board shares: a declaration of its pins, and the top level that it is built from."""

from collections.abc import Mapping
from dataclasses import dataclass

from amaranth import ClockDomain, ClockSignal, Instance, IOPort, Module, Signal
from amaranth.lib import cdc, io, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd

from .chip import Chip
from .counter import every

DEFAULT_FRONT_END = "spi"
DEBOUNCE_S = 0.01
LEDS = ("armed", "fall_risk", "fall", "alarm", "sensor_fault")


@dataclass(frozen=True)
class Pin:
    location: str
    standard: str
    where: str


@dataclass(frozen=True)
class Port:
    """What a pin is for, on any board. With a `front_end`, only that one has the pin."""

    direction: str
    use: str
    pull_up: bool = False
    front_end: str | None = None


PORTS = {
    "clk_12mhz": Port("in", "clock"),
    "clk_100mhz": Port("in", "clock"),
    "reset_n": Port("in", "resets the chip, which loses its profile and records"),
    "button": Port("in", "cancels the alarm"),
    "spi_sck": Port("in", "host's SCLK"),
    "spi_mosi": Port("in", "host's MOSI"),
    "spi_miso": Port("out", "host's MISO"),
    "spi_cs_n": Port("in", "host's chip select", pull_up=True),
    "irq": Port("out", "host's interrupt, active high"),
    "led_armed": Port("out", "a profile is live"),
    "led_fall_risk": Port("out", "a fall is predicted"),
    "led_fall": Port("out", "a fall was detected"),
    "led_alarm": Port("out", "the alarm is on"),
    "led_sensor_fault": Port("out", "the sensor is at fault"),
    "piezo": Port("out", "passive piezo buzzer"),
    "i2c_scl": Port("inout", "MPU-6050's SCL", pull_up=True, front_end="i2c"),
    "i2c_sda": Port("inout", "MPU-6050's SDA", pull_up=True, front_end="i2c"),
    "uart_rx": Port("in", "Bluetooth module's TXD", pull_up=True, front_end="uart"),
    "serial_rx": Port("in", "the same frames from a computer", pull_up=True, front_end="uart"),
}


@dataclass(frozen=True)
class Board:
    """An FPGA board. The chip runs at the oscillator's rate over 2 ** `divider_bits`."""

    name: str
    title: str
    part: str
    oscillator_hz: int
    divider_bits: int
    pins: Mapping[str, Pin]
    tone_bits: int = 12
    """The piezo needs a tone: the chip's clock over 2¹² is about 3 kHz."""
    start_cycles: int = 0
    """How long reset lasts after configuration, beyond the two cycles that it always does."""

    @property
    def clock_hz(self) -> int:
        return self.oscillator_hz >> self.divider_bits

    @property
    def oscillator(self) -> str:
        """The name of the clock's port."""
        return f"clk_{self.oscillator_hz // 10**6}mhz"

    @property
    def top(self) -> str:
        """The name of the Verilog module."""
        return f"fallcore_{self.name}"

    def pins_for(self, front_end: str) -> dict[str, Pin]:
        """The pins that a top level with this front end has."""
        if front_end == "stream":
            raise FallcoreError(
                "a board has no pins for the bare stream: choose --front-end i2c, uart or spi"
            )
        return {k: pin for k, pin in self.pins.items() if PORTS[k].front_end in (None, front_end)}


class Debouncer(wiring.Component):
    """Synchronises `i`, and passes on a level once it has lasted `cycles`."""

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

    The two I²C pins are open-drain I/O ports of the Verilog, and not in the signature. Without
    `buffered` a divided clock's buffer, a Xilinx primitive, is left out for simulation.
    The power-on reset needs its registers' initial values.
    """

    def __init__(
        self,
        config: Config,
        board: Board,
        front_end: FrontEnd | str = DEFAULT_FRONT_END,
        *,
        buffered: bool = True,
    ) -> None:
        self.config, self.board, self.buffered = config, board, buffered
        self.front_end = FrontEnd.of(front_end)
        self.front_end.check(config, board.clock_hz)
        ways = {name: PORTS[name].direction for name in board.pins_for(self.front_end.name)}
        flows = {"in": In, "out": Out}
        super().__init__({name: flows[way](1) for name, way in ways.items() if way in flows})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._clock_and_reset(m)
        m.submodules.chip = chip = Chip(self.config, self.front_end, self.board.clock_hz)
        m.submodules.debouncer = debouncer = Debouncer(round(DEBOUNCE_S * self.board.clock_hz))
        m.d.comb += [
            debouncer.i.eq(self.button),
            chip.cancel.eq(debouncer.o),
            chip.spi.sck.eq(self.spi_sck),
            chip.spi.mosi.eq(self.spi_mosi),
            chip.spi.cs_n.eq(self.spi_cs_n),
            self.spi_miso.eq(chip.spi.miso),
            self.irq.eq(chip.irq),
            *(getattr(self, f"led_{name}").eq(getattr(chip, name)) for name in LEDS),
        ]
        self._sensor(m, chip)

        # Fall Risk is timed in samples, so with none arriving it would sound for ever.
        tone = Signal(self.board.tone_bits)
        m.d.sync += tone.eq(tone + 1)
        with m.If(~chip.alarm & (~chip.fall_risk | chip.sensor_fault)):
            m.d.sync += tone.eq(0)
        m.d.comb += self.piezo.eq(tone[-1])
        return m

    def _clock_and_reset(self, m: Module) -> None:
        m.domains.sync = sync = ClockDomain()
        clock = getattr(self, self.board.oscillator)
        if self.board.divider_bits:
            m.domains.oscillator = ClockDomain(reset_less=True)
            divider = Signal(self.board.divider_bits)
            m.d.comb += ClockSignal("oscillator").eq(clock)
            m.d.oscillator += divider.eq(divider + 1)
            clock = divider[-1]
        if self.board.divider_bits and self.buffered:
            m.submodules.clock_buffer = Instance("BUFG", i_I=clock, o_O=sync.clk)
        else:
            m.d.comb += sync.clk.eq(clock)

        wanted = ~self.reset_n
        if self.board.start_cycles:
            age = Signal(range(self.board.start_cycles + 1), reset_less=True)
            starting = age != self.board.start_cycles
            m.d.sync += age.eq(age + starting)
            wanted |= starting
        m.submodules.reset = cdc.FFSynchronizer(wanted, sync.rst, init=1)

    def _sensor(self, m: Module, chip: Chip) -> None:
        if self.front_end.name == "uart":
            m.d.comb += chip.uart_rx.eq(self.uart_rx & self.serial_rx)  # both idle high
        if self.front_end.name == "i2c":
            for line in ("scl", "sda"):
                port = io.SingleEndedPort(IOPort(1, name=f"i2c_{line}"))
                m.submodules[f"{line}_pad"] = pad = io.Buffer("io", port)
                m.d.comb += [pad.o.eq(0), pad.oe.eq(getattr(chip.i2c, f"{line}_low"))]
                m.d.comb += getattr(chip.i2c, f"{line}_in").eq(pad.i)
