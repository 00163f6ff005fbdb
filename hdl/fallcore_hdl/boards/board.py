"""A board as a declaration: its part, its oscillator and its pins."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import NO_OPTIONS, Options

DEFAULT_FRONT_END = "spi"
DEFAULT_OPTIONS = Options(upright=True, test_mode=True, chirp=True)
"""What a board has unless it is told otherwise. None of it takes a pin."""
LEDS = ("armed", "fall_risk", "fall", "alarm", "sensor_fault")

PARTS = {
    "icestorm": r"iCE40(?P<device>(?:UP|HX|LP)\dK)-(?P<package>\w+)",
    "vivado": r"xc7\w+-\w+",
    "ise": r"(?P<device>(?P<family>xc[56]v|xc6s)\w+)(?P<speed>-\w+)-(?P<package>\w+)",
}
"""The flows that build a board, each with the form of its parts' names."""
ICE40_START_S = 20e-6
"""An iCE40's block RAM reads zero for some microseconds after configuration."""


@dataclass(frozen=True)
class Pin:
    """Where a port is on one board."""

    location: str
    standard: str = "LVCMOS33"
    """The I/O standard. An iCE40's constraints have none."""
    where: str = ""
    """What the board's labels call it."""
    pull_up: bool = False
    inverted: bool = False
    """The board has it the other way up, as an LED that lights when its pin is low."""


@dataclass(frozen=True)
class Port:
    """What a pin is for, on any board."""

    direction: str
    use: str
    pull_up: bool = False
    only_with: tuple[str, ...] = ()
    """If any are named, the top level has this port only with such a front end or option."""


CLOCK = Port("in", "clock")
"""The one port whose name starts with `clk`. The rest of its name is the board's to choose."""
PORTS = {
    "reset_n": Port("in", "resets the chip, which loses its profile and records"),
    "reset": Port("in", "takes the place of `reset_n`, active high", only_with=("bridge",)),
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
    "i2c_scl": Port("inout", "sensor's SCL", True, ("i2c",)),
    "i2c_sda": Port("inout", "sensor's SDA", True, ("i2c",)),
    "uart_rx": Port("in", "Bluetooth module's TXD", True, ("uart", "bridge")),
    "uart_tx": Port("out", "Bluetooth module's RXD", only_with=("bridge",)),
    "serial_rx": Port("in", "from the computer", True, ("uart", "bridge")),
    "serial_tx": Port("out", "to the computer", only_with=("bridge",)),
    "flash_cs_n": Port("out", "flash's /CS", only_with=("flash",)),
    "flash_sck": Port("out", "flash's CLK", only_with=("flash",)),
    "flash_mosi": Port("out", "flash's DI", only_with=("flash",)),
    "flash_miso": Port("in", "flash's DO", True, ("flash",)),
    "flash_wp_n": Port("out", "flash's /WP, held high", only_with=("flash",)),
    "flash_hold_n": Port("out", "flash's /HOLD, held high", only_with=("flash",)),
}
SPI = frozenset({"spi_sck", "spi_mosi", "spi_miso", "spi_cs_n"})
_NEEDS: dict[str, tuple[frozenset[str], ...]] = {
    "i2c": (frozenset({"i2c_scl", "i2c_sda"}),),
    "uart": (frozenset({"uart_rx"}), frozenset({"serial_rx"})),
    "bridge": (frozenset({"serial_rx", "serial_tx"}), frozenset({"uart_rx", "uart_tx"})),
    "flash": (frozenset({"flash_cs_n", "flash_sck", "flash_mosi", "flash_miso"}),),
    "a host": (SPI,),
    "uart beside the bridge": (frozenset({"uart_rx", "serial_rx", "serial_tx"}),),
}
"""For each use, the sets of pins of which a board must have one."""


def port(name: str) -> Port:
    """What the pin of this name is for."""
    return CLOCK if name.startswith("clk") else PORTS[name]


@dataclass(frozen=True)
class Board:
    """An FPGA board. Only the clock's pin is a must: what has no pin is left out."""

    name: str
    """In the names of its module and its files."""
    title: str
    part: str
    """As in `iCE40UP5K-SG48`, `xc7a35ticsg324-1L` or `xc5vlx110t-1-ff1136`. It decides the flow."""
    oscillator_hz: int
    divider_bits: int
    """The chip runs at the oscillator's rate over 2 ** `divider_bits`."""
    pins: Mapping[str, Pin]
    """By the names in `PORTS`, and one whose name starts with `clk`."""
    flash_offset: int = 0
    """The first byte of its flash that the bitstream leaves free, at the start of a block."""
    note: str = ""
    """A line for the head of its constraints, such as how to set a jumper."""

    def __post_init__(self) -> None:
        pins, clocks = self.pins, [name for name in self.pins if re.fullmatch(r"clk_\w+", name)]
        unknown = ", ".join(name for name in pins if name not in (*PORTS, *clocks))
        places = [pin.location for pin in pins.values()]
        texts = [self.title, self.note, *(pin.where for pin in pins.values())]
        plain = {*clocks, "spi_miso", "i2c_scl", "i2c_sda"} & set(pins)
        rules = {
            "a name of lower-case letters, digits and _": re.fullmatch("[a-z0-9_]+", self.name),
            "an iCE40, 7-series, Virtex-5, Virtex-6 or Spartan-6 part, named as in "
            "iCE40UP5K-SG48, xc7a35ticsg324-1L or xc5vlx110t-1-ff1136": self.flow,
            "a whole oscillator_hz": type(self.oscillator_hz) is int and self.oscillator_hz > 0,
            "divider_bits from 0 to 16": self.divider_bits in range(17),
            "one pin for its clock, with a name such as clk_16mhz": len(clocks) == 1,
            f"other names for {unknown}: choose from {', '.join(PORTS)}": not unknown,
            "each location as text, such as '35' or 'E3'": all(
                isinstance(place, str) and place.isalnum() for place in places
            ),
            "a location of its own for each pin": len(set(places)) == len(places),
            "all four SPI pins, or none": len(SPI & set(pins)) in (0, len(SPI)),
            "its clock, MISO and I²C not inverted": not any(pins[name].inverted for name in plain),
            "its title and labels on one line": all(text.isprintable() for text in texts),
        }
        for rule, kept in rules.items():
            if not kept:
                raise FallcoreError(f"the board {self.name!r} needs {rule}")

    @property
    def flow(self) -> str:
        """Which of `PARTS` builds it."""
        return next((flow for flow, form in PARTS.items() if re.fullmatch(form, self.part)), "")

    @property
    def part_fields(self) -> dict[str, str]:
        """The pieces of the part's name that its flow asks for."""
        found = re.fullmatch(PARTS[self.flow], self.part)
        return found.groupdict() if found else {}

    @property
    def is_ultraplus(self) -> bool:
        """Whether it is one of the iCE40s that have multipliers and single-port RAM."""
        return self.part.startswith("iCE40UP")

    @property
    def clock_hz(self) -> int:
        return self.oscillator_hz >> self.divider_bits

    @property
    def start_cycles(self) -> int:
        """How long reset lasts after configuration, beyond the two cycles that it always does."""
        return math.ceil(ICE40_START_S * self.clock_hz) if self.flow == "icestorm" else 0

    @property
    def oscillator(self) -> str:
        """The name of the clock's port."""
        return next(name for name in self.pins if port(name) is CLOCK)

    @property
    def top(self) -> str:
        """The name of the Verilog module."""
        return f"fallcore_{self.name}"

    def pins_for(self, front_end: str, options: Options = NO_OPTIONS) -> dict[str, Pin]:
        """The pins that a top level has. A choice that this board has no pins for is refused."""
        if front_end == "stream":
            raise FallcoreError(
                "a board has no pins for the bare stream: choose --front-end i2c, uart or spi"
            )
        bridged = options.bridge_baud is not None
        uses = {
            front_end: True,
            "bridge": bridged,
            "flash": options.flash_offset is not None,
            "a host": not bridged and (front_end == "spi" or not options.boots),
            "uart beside the bridge": bridged and front_end == "uart",
        }
        for use, choices in _NEEDS.items():
            if uses.get(use) and not any(names <= set(self.pins) for names in choices):
                raise FallcoreError(
                    f"the {self.title} has no pins for {use}: that takes "
                    + " or ".join(", ".join(sorted(names)) for names in choices)
                )
        pins = {
            name: pin
            for name, pin in self.pins.items()
            if not port(name).only_with or any(map(uses.get, port(name).only_with))
        }
        if "reset" in pins:
            pins.pop("reset_n", None)
        if uses["uart beside the bridge"]:
            pins.pop("uart_tx", None)  # the module carries the samples, and the cable the bridge
        return pins
