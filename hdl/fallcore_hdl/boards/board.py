"""A board as a declaration: its part, its oscillator and its pins."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from amaranth.build import Platform

from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import NO_OPTIONS, Options

from .parts import FLOWS
from .pins import Pin, as_port, hand_out, package_pin
from .ports import (
    CLOCK,
    I2C,
    NEVER_INVERTED,
    PORTS,
    SPI,
    SPI_SENSOR,
    port,
    serves,
    uses_of,
)

DEFAULT_FRONT_END = "spi"
DEFAULT_OPTIONS = Options(upright=True, test_mode=True, chirp=True, gravity=True)
"""What a board has unless it is told otherwise. None of it takes a pin."""
LEDS = ("armed", "fall_risk", "fall", "alarm", "sensor_fault")
ICE40_START_S = 20e-6
"""An iCE40's block RAM reads zero for some microseconds after configuration."""
CLOCK_TOLERANCE = 0.01
"""How far a board's divided clock may be from the rate that was asked for."""


@dataclass(frozen=True)
class Board:
    """An FPGA board. Only the clock's pin is a must: what has no pin is left out."""

    name: str
    """In the names of its module and its files."""
    title: str
    part: str
    """It decides the flow, and is written like one of the examples in `parts.FLOWS`."""
    oscillator_hz: int
    divider_bits: int
    """The chip runs at the oscillator's rate over `prescale` * 2 ** `divider_bits`."""
    pins: Mapping[str, Pin]
    """By the names in `PORTS`, and one whose name starts with `clk`."""
    flash_offset: int = 0
    """The first byte of its flash that the bitstream leaves free, at the start of a block."""
    note: str = ""
    """A line for the head of its constraints, such as how to set a jumper."""
    prescale: int = 1
    """`at_clock` sets it, for a division that is no power of two."""
    places: Mapping[str, Pin] = field(default_factory=dict)
    """Pins by the names that `with_pins` takes, such as `pmod_0:1` or `led_2`. Here `inverted`
    means that the pin is active when low."""
    spare: tuple[str, ...] = ()
    """The places that are handed out, in this order, to ports that have no pin."""
    moved: Mapping[str, Pin | None] = field(default_factory=dict)
    """The user's changes to `pins`, from `with_pins`. None leaves a port out."""
    platform: type[Platform] | None = None
    """The Amaranth platform that is to write its constraints, with the board's own settings."""

    def __post_init__(self) -> None:
        pins, clocks = self.pins, [name for name in self.pins if re.fullmatch(r"clk_\w+", name)]
        unknown = ", ".join(name for name in pins if name not in (*PORTS, *clocks))
        texts = [self.title, self.note, *(pin.where for pin in pins.values())]
        plain = {*clocks, *NEVER_INVERTED} & set(pins)
        # No design has both kinds of sensor, so the two may share pins.
        together = [[pins[n].location for n in pins if n not in one] for one in (I2C, SPI_SENSOR)]
        rules = {
            "a name of lower-case letters, digits and _": re.fullmatch("[a-z0-9_]+", self.name),
            "an iCE40, 7-series, Virtex, Spartan, ECP5, Gowin or Intel part, named as in "
            + ", ".join(flow.example for flow in FLOWS.values()): self.flow,
            "a whole oscillator_hz": type(self.oscillator_hz) is int and self.oscillator_hz > 0,
            "divider_bits from 0 to 16": self.divider_bits in range(17),
            "divider_bits to go with its prescale": self.divider_bits or self.prescale == 1,
            "one pin for its clock, with a name such as clk_16mhz": len(clocks) == 1,
            f"other names for {unknown}: choose from {', '.join(PORTS)}": not unknown,
            "each location as text, such as '35' or 'E3'": all(
                isinstance(pin.location, str) and pin.location.isalnum() for pin in pins.values()
            ),
            "a location of its own for each pin": all(len(set(p)) == len(p) for p in together),
            "all four SPI pins, or none": len(pins.keys() & SPI) in (0, len(SPI)),
            "its clock, MISO and I²C not inverted": not any(pins[name].inverted for name in plain),
            "its title and labels on one line": all(text.isprintable() for text in texts),
        }
        for rule, kept in rules.items():
            if not kept:
                raise FallcoreError(f"the board {self.name!r} needs {rule}")

    @property
    def flow(self) -> str:
        """Which of `FLOWS` builds it."""
        return next(
            (name for name, flow in FLOWS.items() if re.fullmatch(flow.part, self.part)), ""
        )

    @property
    def part_fields(self) -> dict[str, str]:
        """The pieces of the part's name that its flow asks for."""
        found = re.fullmatch(FLOWS[self.flow].part, self.part)
        return found.groupdict() if found else {}

    @property
    def is_ultraplus(self) -> bool:
        """Whether it is one of the iCE40s that have multipliers and single-port RAM."""
        return self.part.startswith("iCE40UP")

    @property
    def division(self) -> int:
        """The oscillator's cycles in one of the chip's."""
        return self.prescale << self.divider_bits

    @property
    def clock_hz(self) -> int:
        return self.oscillator_hz // self.division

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

    def at_clock(self, clock_hz: int | None) -> "Board":
        """This board with its oscillator divided to within 1 % of `clock_hz`, if that is given.

        The division is by one or by an even number, so that the clock is high half of the time.
        """
        if clock_hz is None or clock_hz == self.clock_hz:
            return self
        ratio = self.oscillator_hz / max(clock_hz, 1)
        board = replace(self, divider_bits=0, prescale=1)
        if ratio > 1.5:
            division = 2 * round(ratio / 2)
            bits = min((division & -division).bit_length() - 1, 16)  # its factors of two
            board = replace(self, divider_bits=bits, prescale=division >> bits)
        if abs(board.clock_hz - clock_hz) > CLOCK_TOLERANCE * clock_hz:
            raise FallcoreError(
                f"the {self.title} cannot make {clock_hz} Hz from its oscillator: the nearest is "
                f"{board.clock_hz} Hz, and without --clock it runs the chip at {self.clock_hz} Hz"
            )
        return board

    def with_pins(self, moves: Mapping[str, str]) -> "Board":
        """This board with ports moved, as by `--pin PORT=PLACE`.

        A place is one of `places`, a pin of the package, or `none`. An I/O standard may follow it
        after a comma.
        """
        moved = dict(self.moved)
        for name, text in moves.items():
            if name not in PORTS:
                raise FallcoreError(f"--pin knows no port {name!r}: choose from {', '.join(PORTS)}")
            place, _, standard = text.partition(",")
            if not re.fullmatch(r"[\w .-]*", standard, re.A):
                raise FallcoreError(f"--pin {name}: {standard!r} is no I/O standard")
            pin = None if place.lower() == "none" else as_port(name, self._place(place))
            moved[name] = replace(pin, standard=standard) if pin and standard else pin
        return replace(self, moved=moved)

    def _place(self, text: str) -> Pin:
        for name, pin in self.places.items():
            if text.lower() in (name.lower(), pin.location.lower()):
                return pin
        known = self.pins[self.oscillator].location
        if found := package_pin(text, known, self.part_fields.get("package", "")):
            return found
        examples = {name.partition(":")[0]: name for name in [*self.places][::-1] if ":" in name}
        choices = f", or a connector's, as in {', '.join(sorted(examples.values()))}"
        raise FallcoreError(
            f"the {self.title} has no pin {text!r}: give one of the package's, as in {known}"
            + choices * bool(examples)
        )

    def pins_for(self, front_end: str, options: Options = NO_OPTIONS) -> dict[str, Pin]:
        """The pins that a top level has. A choice that this board has no pins for is refused."""
        uses = uses_of(front_end, options)
        for name, pin in self.moved.items():
            if pin and not serves(name, uses):
                raise FallcoreError(f"--pin {name}: this design has no such port")
        chosen = {**self.pins, **self.moved}
        pins = {name: pin for name, pin in chosen.items() if pin and serves(name, uses)}
        if "reset" in pins:
            pins.pop("reset_n", None)
        spare = [self.places[name] for name in self.spare]
        pins |= hand_out(self.title, pins, spare, uses, left_out=self.moved.keys() - pins.keys())
        if len(pins.keys() & SPI) not in (0, len(SPI)):
            raise FallcoreError(f"--pin must leave all of {', '.join(SPI)}, or none of them")
        if complement := (clock := pins[self.oscillator]).complement:
            pins[f"{self.oscillator}_n"] = replace(clock, location=complement, complement="")
        owners: dict[str, str] = {}
        for name, pin in pins.items():
            if (other := owners.setdefault(pin.location, name)) != name:
                raise FallcoreError(
                    f"{other} and {name} would share pin {pin.location}: move one with --pin, or "
                    "leave it out with --pin PORT=none"
                )
        return pins
