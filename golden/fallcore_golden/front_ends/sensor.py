"""An accelerometer as a declaration, what a front end makes of its readings, and I²C's timing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..errors import FallcoreError
from ..formats import ONE, WORD_BITS, WORD_MAX, WORD_MIN, Ints, as_samples
from .axes import parse_axes

Write: TypeAlias = tuple[int, int]
"""A register and its value."""

GAIN_FRACTION = 9
"""Fraction bits of the constant that turns a sensor's counts into the chip's."""
PATIENCE_S = 0.1
"""The wait after a reset, the wait for the sensor to settle, and the longest wait for a sample."""
SHORTEST_PERIOD = 0.9
"""Of the nominal one. A sensor keeps time by its own oscillator, which may run this fast."""
SAMPLE_BYTES = 6
SELF_TEST_SAMPLES = 3
"""Once a self-test has been turned on or off, this is the first sample that is sure to show it."""

FASTEST_SCL_HZ = 100_000
LEAST_QUARTER = 2
STRETCH_LATENCY = 3
"""Cycles from releasing SCL to seeing it high, by which each bit is longer than four quarters."""
BITS_PER_SAMPLE = 220
"""A poll that just misses, one that hits, the data and the check take 209 bit times."""


@dataclass(frozen=True, eq=False)
class Sensor:
    """A part with registers of one byte, whose x, y and z are signed words, read in one burst.

    This class declares a part on I²C. For one on SPI, use `spi_sensor.SpiSensor`.
    """

    front_end: ClassVar[str] = "i2c"
    """The name of the front end that reads it."""

    title: str
    addresses: Sequence[int]
    """On the bus, in seven bits. The first is the default."""
    identity_register: int
    identities: Sequence[int]
    """What that register may hold. Nothing is written to a part that answers otherwise."""
    setup: Mapping[int, Sequence[Write]]
    """For each rate that the part can give, the writes that start it. The first is the default."""
    check: Write | int
    """One of those writes, which power-up undoes. It is read back after each sample. If the value
    depends on the rate, give the register alone."""
    status_register: int
    ready_bit: int
    """High when there is a new sample. Reading the status or the data must clear it."""
    data_register: int
    """What to send to read the six bytes, with the part's auto-increment bit if it has one."""
    byte_order: Literal["big", "little"]
    counts_per_g: int
    """Of a word, after the set-up."""
    reset: Write | None = None
    """A write that resets the part, ahead of the set-up."""
    restless: bool = True
    """Its noise is more than a step, so a reading that does not change means that it is stuck."""
    word_bits: int = WORD_BITS
    """How many of a word's low bits hold the reading. Any above them only repeat its sign."""
    self_test: int | None = None
    """For a part that is not restless: a value for the register of `check` that makes the part push
    on its own proof mass. Without it, such a part cannot be told frozen from still."""

    def __post_init__(self) -> None:
        for rule, kept in self._rules().items():
            if not kept:
                raise FallcoreError(f"the sensor {self.title!r} needs {rule}")

    def _rules(self) -> dict[str, object]:
        """What a declaration needs, each with whether this one has it."""
        writes = [*(write for rate in self.setup.values() for write in rate), self.reset or (0, 0)]
        octets = [self.identity_register, self.status_register, self.data_register]
        octets += [
            self.self_test or 0,
            *self.identities,
            *(number for write in writes for number in write),
        ]
        return {
            "an address, an identity and a rate": (
                self.identities and self.setup and (self.addresses or self.front_end != "i2c")
            ),
            "addresses from 0x08 to 0x77": all(n in range(8, 0x78) for n in self.addresses),
            "registers and values from 0 to 255": all(n in range(256) for n in octets),
            "a ready_bit from 0 to 7": self.ready_bit in range(8),
            "a byte_order of 'big' or 'little'": self.byte_order in ("big", "little"),
            "counts_per_g from 64 to 16384": 64 <= self.counts_per_g <= 16384,
            "its check among each rate's writes": all(map(self._checks, self.setup.values())),
            "restless=False to use a self_test": self.self_test is None or not self.restless,
            "word_bits from 8 to 16": self.word_bits in range(8, WORD_BITS + 1),
        }

    def _checks(self, writes: Sequence[Write]) -> list[Write]:
        """Those of `writes` that `check` names."""
        return [write for write in writes if self.check in (write, write[0])]

    @property
    def default_rate_hz(self) -> int:
        return next(iter(self.setup))

    @property
    def gain(self) -> int:
        """The chip's counts for one of the sensor's, with `GAIN_FRACTION` fraction bits."""
        return round((ONE << GAIN_FRACTION) / self.counts_per_g)

    def writes(self, config: Config) -> Sequence[Write]:
        """The set-up for this chip. A rate that the sensor cannot give is refused."""
        if config.sample_rate_hz not in self.setup:
            raise FallcoreError(
                f"the {self.title} gives {', '.join(map(str, sorted(self.setup)))} samples a "
                f"second, not {config.sample_rate_hz}: generate and train with "
                f"--set sample_rate_hz={self.default_rate_hz}"
            )
        return self.setup[config.sample_rate_hz]

    def checked(self, config: Config) -> Write:
        """The register that is read back on this chip, and the value that it must hold."""
        return self._checks(self.writes(config))[-1]

    def samples(self, readings: ArrayLike, axes: str = "x,y,z") -> Ints:
        """What the core gets for the sensor's `readings`: scaled, clipped at ±8 g, and turned."""
        unused = 64 - self.word_bits  # shifted out and back, which extends the sign
        scaled = (as_samples(readings).astype(np.int64) << unused >> unused) * self.gain
        scaled >>= GAIN_FRACTION
        return mounted(np.clip(scaled, WORD_MIN, WORD_MAX), axes)


def mounted(readings: ArrayLike, axes: str) -> Ints:
    """`readings` along the chip's axes.

    A reversed axis is complemented: that is one count (0.24 mg) under its negative, and cannot
    overflow.
    """
    rows = as_samples(readings)
    return np.column_stack([~rows[:, n] if flip else rows[:, n] for n, flip in parse_axes(axes)])


def minimum_clock_hz(config: Config) -> int:
    """The slowest clock at which the bus collects every sample."""
    return config.sample_rate_hz * BITS_PER_SAMPLE * (4 * LEAST_QUARTER + STRETCH_LATENCY)


def quarter_cycles(config: Config, clock_hz: int) -> int:
    """Cycles in a quarter of a bit. A clock too slow to collect every sample is refused."""
    if clock_hz < minimum_clock_hz(config):
        raise FallcoreError(
            f"a clock of {clock_hz} Hz is too slow for I²C at {config.sample_rate_hz} samples a "
            f"second: it needs at least {minimum_clock_hz(config)} Hz"
        )
    return max(LEAST_QUARTER, math.ceil(clock_hz / (4 * FASTEST_SCL_HZ)))


def rest_quarters(config: Config, clock_hz: int) -> int:
    """How long the bus is left idle after each sample, in quarters of a bit.

    A line that is held low draws 0.7 mA through its pull-up, far more than a small sensor does.
    The rest is over before even a fast sensor has its next sample.
    """
    quarter = quarter_cycles(config, clock_hz)
    busy_cycles = BITS_PER_SAMPLE * (4 * quarter + STRETCH_LATENCY)
    return max(int(SHORTEST_PERIOD * clock_hz / config.sample_rate_hz) - busy_cycles, 0) // quarter
