"""An accelerometer on SPI as a declaration, and the timing of its bus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from ..config import Config
from .sensor import SAMPLE_BYTES, SHORTEST_PERIOD, Sensor

FASTEST_SCK_HZ = 1_000_000
UNDRIVEN = (0x00, 0xFF)
"""What a byte reads as when no part drives MISO."""
GAIN_TOLERANCE = 0.005
"""How far the gain may be rounded to save adders. A part's own error is some ten times this."""

FRAMING_HALVES = 3
"""Half bits that a transfer takes beside its bytes: deselected, selected, and a last one held."""
READY_LATENCY = 3
"""Cycles from the rise of the data-ready pin until the front end asks for the data."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SpiSensor(Sensor):
    """A `Sensor` on four-wire SPI, with a data-ready pin.

    The pin takes the place of a status register, and the chip select that of an address, so those
    fields are not given. The set-up must make the pin rise with each new sample, and reading the
    sample must lower it.
    """

    front_end: ClassVar[str] = "spi-sensor"

    read_command: int
    """The byte that starts a read."""
    write_command: int
    """The byte that starts a write."""
    separate_command: bool
    """The register's number follows in a byte of its own. If not, it is ORed into the command."""
    mode: Literal[0, 3] = 0
    """SCK rests low in mode 0 and high in mode 3. In both, bits are read as it rises."""

    addresses: Sequence[int] = field(default=(), init=False)
    status_register: int = field(default=0, init=False)
    ready_bit: int = field(default=0, init=False)

    def _rules(self) -> dict[str, object]:
        commands = {self.read_command, self.write_command}
        checks = [value for writes in self.setup.values() for _, value in self._checks(writes)]
        return super()._rules() | {
            "two different commands from 0 to 255": len(commands & set(range(256))) == 2,
            "a mode of 0 or 3": self.mode in (0, 3),
            "an identity and a check other than 0x00 and 0xFF, which a loose wire gives too": (
                not {*self.identities, *checks, self.self_test} & set(UNDRIVEN)
            ),
        }

    @property
    def gain(self) -> int:
        """The gain within `GAIN_TOLERANCE` that has the fewest ones, since each costs an adder."""
        exact = super().gain
        slack = int(exact * GAIN_TOLERANCE)
        near = range(exact - slack, exact + slack + 1)
        return min(near, key=lambda gain: (gain.bit_count(), abs(gain - exact)))

    def transfer_halves(self, data_bytes: int) -> int:
        """The length of a transfer, in half bits."""
        return 16 * (1 + self.separate_command + data_bytes) + FRAMING_HALVES


def half_cycles(clock_hz: int) -> int:
    """Cycles in half a bit."""
    return math.ceil(clock_hz / (2 * FASTEST_SCK_HZ))


def minimum_clock_hz(config: Config, part: SpiSensor) -> int:
    """The slowest clock at which a sample and its check are read before the next sample comes.

    The first sample may be announced late, since a part holds it back while the reading before it
    is being discarded. After that, the same spare time has room for a self-test's write.
    """
    held_back = 16 * SAMPLE_BYTES + FRAMING_HALVES
    cycles = READY_LATENCY + part.transfer_halves(SAMPLE_BYTES) + part.transfer_halves(1)
    return math.ceil((held_back + cycles) * config.sample_rate_hz / SHORTEST_PERIOD)
