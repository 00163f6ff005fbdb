"""A LIS3DH, from its datasheet. It shares no constant with the front end."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from .i2c import Target
from .stepped import NEVER, Stepped

BOOT_S = 0.005
RATES_HZ = {1: 1, 2: 10, 3: 25, 4: 50, 5: 100, 6: 200, 7: 400}
STEPS_MG = (1, 2, 4, 12)
"""At twelve bits, for each range."""
PUSH_G, PUSH_DELAY = 0.068, 2
"""The least that its self-test moves each axis by, and the samples that pass before that shows."""


class Lis3dh(Target):
    """Measures `motion_g`: a row for each sample, over and over, from the row `row` + 1.

    The register's number goes up after each byte only if its top bit is set. ZYXDA clears when the
    three high bytes have been read, and with BDU a word waits until both of its bytes have been.
    `collected` lists the words of each sample whose last byte was read. `speed` is its clock over
    the nominal one, and `noise_g` its noise. Once `frozen`, it repeats its last reading.
    """

    def __init__(
        self, design: Stepped, motion_g: ArrayLike, address: int = 0x18, prefix: str = "i2c"
    ) -> None:
        super().__init__(design, address, prefix)
        self.motion_g, self.speed, self.row = np.asarray(motion_g, float), 1.0, -1
        self.collected: list[tuple[int, ...]] = []
        self.noise_g, self.frozen, self._rng = 0.0, False, np.random.default_rng(0)
        self.power(True)

    def power(self, on: bool) -> None:
        """Plug it in or pull it out. Either way it forgets its settings."""
        self.let_go()
        self.registers = bytearray(128)
        self.registers[0x0F], self.registers[0x20] = 0x33, 0x07
        self._answers_from = self.design.cycle + BOOT_S * self.design.clock_hz if on else NEVER
        self._due: float = NEVER
        self._latest, self._sent = bytes(6), bytearray(6)
        self._half_read: int | None = None
        self._pushes = [0.0] * PUSH_DELAY

    @property
    def rate_hz(self) -> float:
        return self.speed * RATES_HZ.get(self.registers[0x20] >> 4, 0)

    def words(self, acceleration_g: ArrayLike) -> np.ndarray:
        """What it would read with its present settings: left-justified, of 8, 10 or 12 bits."""
        control = self.registers[0x23]
        bits = 8 if self.registers[0x20] & 8 else 12 if control & 8 else 10
        step_mg, limit = STEPS_MG[control >> 4 & 3] << 12 - bits, 1 << bits - 1
        steps = np.clip(np.rint(np.asarray(acceleration_g) * 1000 / step_mg), -limit, limit - 1)
        return steps.astype(int) << 16 - bits

    def responds(self) -> bool:
        return self.design.cycle >= self._answers_from

    def following(self, pointer: int) -> int:
        return pointer + 1 & 0x7F | 0x80 if pointer & 0x80 else pointer

    def read(self, register: int) -> int:
        register &= 0x7F
        if not 0x28 <= register <= 0x2D:
            return self.registers[register]
        axis, second = divmod(register - 0x28, 2)
        if not (self.registers[0x23] & 0x80 and self._half_read == axis):
            self.registers[0x28:0x2E] = self._latest
        self._half_read = None if second else axis
        self._sent[register - 0x28] = value = self.registers[register]
        self.registers[0x27] &= ~(second << axis)
        if not self.registers[0x27] & 7:
            self.registers[0x27] = 0
        if register == 0x2D:
            self.collected.append(struct.unpack("<3h", self._sent))
        return value

    def write(self, register: int, value: int) -> None:
        self.registers[register & 0x7F] = value
        if register & 0x7F == 0x20:
            rate = self.rate_hz
            self._due = self.design.cycle + self.design.clock_hz / rate if rate else NEVER

    def react(self, design: Stepped) -> int:
        while design.cycle >= self._due:
            self.row += 1
            enabled = [self.registers[0x20] >> axis & 1 for axis in range(3)]
            self._pushes.append({1: PUSH_G, 2: -PUSH_G}.get(self.registers[0x23] >> 1 & 3, 0.0))
            felt = self.motion_g[self.row % len(self.motion_g)] + self._pushes.pop(0)
            words = self.words(felt + self._rng.normal(0, self.noise_g, 3)) * enabled
            if not self.frozen:
                self._latest = struct.pack("<3h", *words)
            self.registers[0x27] |= 0x0F
            self._due += design.clock_hz / self.rate_hz
        return min(super().react(design), int(self._due) + 1)
