"""An ADXL362, from its data sheet. It shares no constant with the front end.

`Specimen` is what one part makes of a motion, and `Adxl362` puts that behind the pins. The manual's
page on sensors says which of these figures could not be confirmed.
"""

import math
import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import Ints

from .spi import Bytes, Target
from .stepped import NEVER, Stepped

COUNTS_PER_G = (1000, 500, 235, 235)
"""For each code of the range."""
NOISE_G = np.array([550e-6, 550e-6, 920e-6])
"""Of each axis, in a bandwidth of 1 Hz."""
OFFSET_LIMITS_G = np.array([0.15, 0.15, 0.25])
GAIN_LIMIT = CLOCK_LIMIT = 0.1
POWER_UP_S, RESET_S, CLEARING_S = 5e-3, 0.5e-3, 80e-6
"""Until it answers after power-up and after a soft reset, and until a read lowers DATA_READY."""
TURN_ON_SAMPLES = 4
"""From the start of measurement to the first sample."""
OVERSAMPLING = 8
"""The analogue filter is simulated at this multiple of the output rate, or more."""


@dataclass(frozen=True)
class Specimen:
    """The errors of one part. By default it has only its noise."""

    speed: float = 1.0
    """Its clock over the nominal one."""
    gains: tuple[float, ...] = (1.0, 1.0, 1.0)
    offsets_g: tuple[float, ...] = (0.0, 0.0, 0.0)
    seed: int = 0
    """Of its noise."""

    @classmethod
    def drawn(cls, rng: np.random.Generator, share: float = 1.0) -> "Specimen":
        """A part with each error drawn evenly from within `share` of its limit."""
        clock, *errors = share * rng.uniform(-1, 1, 7)
        gains, offsets = 1 + GAIN_LIMIT * np.array(errors[:3]), OFFSET_LIMITS_G * errors[3:]
        return cls(1 + CLOCK_LIMIT * clock, tuple(gains), tuple(offsets), int(rng.integers(2**32)))

    def readings(
        self,
        motion_g: ArrayLike,
        motion_hz: float,
        times_s: np.ndarray,
        bandwidth_hz: float,
        counts_per_g: int = COUNTS_PER_G[-1],
    ) -> Ints:
        """Its twelve-bit readings at `times_s`. The motion's last row holds after its end."""
        factor = math.ceil(OVERSAMPLING * 2 * bandwidth_hz / motion_hz)
        motion = np.asarray(motion_g, float)
        start = motion[0]  # taken off and put back, so that the filters begin at rest
        fine = signal.resample_poly(motion - start, factor, 1, padtype="edge")
        two_poles = signal.butter(2, bandwidth_hz, fs=factor * motion_hz, output="sos")
        fine = signal.sosfilt(two_poles, fine, axis=0)
        places, rows = times_s * factor * motion_hz, np.arange(len(fine))
        felt = start + np.column_stack([np.interp(places, rows, axis) for axis in fine.T])
        noise = np.random.default_rng(self.seed).normal(size=felt.shape) * NOISE_G
        measured = felt * self.gains + self.offsets_g + noise * math.sqrt(bandwidth_hz)
        return np.clip(np.rint(measured * counts_per_g), -2048, 2047).astype(np.int64)


class Adxl362(Target):
    """Feels `motion_g`, whose rows are `motion_hz` apart from the design's cycle 0.

    `made` lists every reading, and `collected` the number of each one whose last byte was read.
    A test may set `frozen`, which repeats the last reading until a reset, or `jam_ready` to a level
    at which the wire from INT1 is stuck. What the data sheet forbids raises `MismatchError`.
    """

    def __init__(
        self,
        design: Stepped,
        motion_g: ArrayLike,
        motion_hz: float,
        specimen: Specimen | None = None,
        prefix: str = "sensor",
    ) -> None:
        super().__init__(design, prefix)
        self.motion_g, self.motion_hz = np.asarray(motion_g, float), motion_hz
        self.specimen = specimen or Specimen()
        self.made: list[list[int]] = []
        self.collected: list[int] = []
        self.jam_ready: int | None = None
        self.power(True)

    def power(self, on: bool, delay_s: float = POWER_UP_S) -> None:
        """Plug it in or pull it out. Either way it forgets its settings."""
        self.let_go()
        self._reset(delay_s if on else math.inf)

    def _reset(self, delay_s: float) -> None:
        self.registers = bytearray(64)
        self.registers[:4] = 0xAD, 0x1D, 0xF2, 0x01
        self.registers[0x29], self.registers[0x2C] = 0x80, 0x13
        self.frozen = self._ready = self._being_read = False
        self._answers_s, self._clears_s = self._now_s + delay_s, math.inf
        self._coming: list[tuple[float, list[int]]] = []  # the next is last

    @property
    def _now_s(self) -> float:
        return self.design.cycle / self.design.clock_hz

    @property
    def rate_hz(self) -> float:
        return self.specimen.speed * 12.5 * 2 ** min(self.registers[0x2C] & 7, 5)

    def _plan(self, first_s: float) -> None:
        """Work out the readings from `first_s` until a minute after the motion ends."""
        control = self.registers[0x2C]
        end_s = max(first_s, len(self.motion_g) / self.motion_hz) + 60
        times_s = np.arange(first_s, end_s, 1 / self.rate_hz)
        bandwidth_hz = self.rate_hz / (4 if control & 0x10 else 2)
        rows = self.specimen.readings(
            self.motion_g, self.motion_hz, times_s, bandwidth_hz, COUNTS_PER_G[control >> 6]
        )
        self._coming = list(zip(times_s.tolist(), rows.tolist(), strict=True))[::-1]

    def serve(self) -> Bytes:
        if self._now_s < self._answers_s:
            return
        command = yield None
        if command not in (0x0A, 0x0B):
            raise MismatchError(f"adxl362: it was sent the command {command:#04x}")
        register = min((yield None), 0x3F)
        try:
            while True:
                if command == 0x0A:
                    self._write(register, (yield None))
                else:
                    self._being_read |= 0x0E <= register <= 0x13
                    yield self.registers[register]
                    self._was_read(register)
                register = min(register + 1, 0x3F)
        finally:
            self._being_read = False

    def _was_read(self, register: int) -> None:
        if 0x0E <= register <= 0x13 and self._ready:
            self._clears_s = min(self._clears_s, self._now_s + CLEARING_S)
        if register == 0x13:
            self.collected.append(len(self.made) - 1)

    def _write(self, register: int, value: int) -> None:
        if (register, value) == (0x1F, ord("R")):
            return self._reset(RESET_S)
        if not 0x20 <= register <= 0x2E or (self._coming and register < 0x2D):
            raise MismatchError(f"adxl362: register {register:#04x} may not be written now")
        self.registers[register] = value
        if register == 0x2D:
            self._coming = []
            if value & 0x4B == 0x02:  # measuring, on its own clock, and not in wake-up mode
                self._plan(self._now_s + TURN_ON_SAMPLES / self.rate_hz)

    def react(self, design: Stepped) -> int:
        super().react(design)
        if self._now_s >= self._clears_s:
            self._ready, self._clears_s = False, math.inf
        # A new reading waits while the last one is being read.
        while self._coming and self._coming[-1][0] <= self._now_s and not self._being_read:
            at_s, row = self._coming.pop()
            self.made.append(self.made[-1] if self.frozen else row)
            self.registers[0x0E:0x14] = struct.pack("<3h", *self.made[-1])
            self._ready, self._clears_s = True, math.inf
            if not self._coming:
                self._plan(at_s + 1 / self.rate_hz)
        mapping = self.registers[0x2A]
        level = self._ready & mapping ^ mapping >> 7
        design[f"{self.prefix}_ready"] = level if self.jam_ready is None else self.jam_ready
        due_s = self._coming[-1][0] if self._coming and not self._being_read else math.inf
        return math.ceil(min(min(due_s, self._clears_s) * design.clock_hz, NEVER))
