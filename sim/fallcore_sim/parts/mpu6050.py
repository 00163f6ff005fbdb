"""An MPU-6050's accelerometer, from its register map. It shares no constant with the front end."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from .i2c import Target
from .stepped import NEVER, Stepped

START_UP_S = 0.1
"""From power or a reset until the registers answer."""
SETTLE_S = 0.03
"""From waking until the readings mean anything."""


class Mpu6050(Target):
    """Measures `motion`: rows in counts at ±8 g, one for each sample, over and over.

    The data registers change only while the bus is idle, DATA_RDY needs its enable and clears when
    read, and a sleeping sensor ignores every write but the one that wakes it. `collected` lists
    the rows whose last byte was read. `speed` is its clock over the nominal one; `frozen` makes it
    repeat one reading until it is reset.
    """

    def __init__(
        self, design: Stepped, motion: ArrayLike, address: int = 0x68, prefix: str = "i2c"
    ) -> None:
        super().__init__(design, address, prefix)
        self.motion = np.asarray(motion, int)
        self.identity, self.speed, self.frozen, self.row = 0x68, 1.0, False, -1
        self.collected: list[int] = []
        self.power(True)

    def power(self, on: bool) -> None:
        """Plug it in or pull it out. Either way it forgets its settings."""
        self.let_go()
        self._reset()
        if not on:
            self._answers_from = NEVER

    def _reset(self) -> None:
        self.registers = bytearray(256)
        self.registers[0x6B] = 0x40
        self._answers_from = self.design.cycle + round(START_UP_S * self.design.clock_hz)
        self._due: float = NEVER
        self._measured, self._shown, self._settled = -1, -1, 0.0
        self.frozen = False

    @property
    def rate_hz(self) -> float:
        base = 8000 if self.registers[0x1A] & 7 in (0, 7) else 1000
        return self.speed * base / (1 + self.registers[0x19])

    @property
    def supply_ma(self) -> float:
        """By the product specification, section 6.3. A gyroscope that is the clock stays on."""
        if self.registers[0x6B] & 0x40:
            return 0.005
        clocked_by_a_gyroscope = self.registers[0x6B] & 7 in (1, 2, 3)
        return 0.5 if self.registers[0x6C] & 7 == 7 and not clocked_by_a_gyroscope else 3.8

    def responds(self) -> bool:
        return self.design.cycle >= self._answers_from

    def read(self, register: int) -> int:
        value = self.identity if register == 0x75 else self.registers[register]
        if register == 0x3A:
            self.registers[register] = 0
        if register == 0x40:
            self.collected.append(self._shown)
        return value

    def write(self, register: int, value: int) -> None:
        asleep = self.registers[0x6B] & 0x40
        if register == 0x6B and value & 0x80:
            self._reset()
        elif register == 0x6B or not asleep:
            self.registers[register] = value
            if self.registers[0x6B] & 0x40:
                self._due = NEVER
            elif asleep:
                self._due = self.design.cycle
                self._settled = self._due + SETTLE_S * self.design.clock_hz

    def react(self, design: Stepped) -> int:
        while design.cycle >= self._due:
            if self._due >= self._settled:
                self._measured = self.row = self.row + (not self.frozen)
            self.registers[0x3A] |= self.registers[0x38] & 1
            self._due += design.clock_hz / self.rate_hz
        if self._shown != self._measured and not self.transfer:
            self._shown = self._measured
            counts = self.motion[self._shown % len(self.motion)].astype(int) * 4 >> (
                self.registers[0x1C] >> 3 & 3
            )
            self.registers[0x3B:0x41] = struct.pack(">3h", *np.clip(counts, -32768, 32767))
        return min(super().react(design), int(self._due) + 1)
