"""An SPI NOR flash, after the W25Q128JV's datasheet. It shares no constant with the reader."""

from fallcore_golden.errors import MismatchError

from .stepped import NEVER, Part, Stepped

BUSY_S = 3e-6
"""tDP and tRES1: after going to sleep or waking, no command is heard for so long."""


class SpiFlash(Part):
    """Holds `data` from byte `offset`, and is erased elsewhere. It starts asleep.

    It knows Read Data (03h), Power-down (B9h) and Release Power-down (ABh), the last two only if
    chip select rises after exactly eight bits. Any other command is an error, as it might write.
    `reads` lists the address of each read. MISO is pulled high while nothing drives it.
    """

    def __init__(self, design: Stepped, data: bytes = b"", offset: int = 0) -> None:
        self.watches = ("flash_cs_n", "flash_sck")
        self.data, self.offset, self.asleep = data, offset, True
        self.reads: list[int] = []
        self._selected = self._heard = False
        self._sck = self._bits = self._taken = self._busy_until = 0
        design["flash_miso"] = 1
        design.parts.append(self)

    def react(self, design: Stepped) -> int:
        selected, sck = not design["flash_cs_n"], design["flash_sck"]
        if selected and not self._selected:
            if sck:
                raise MismatchError("flash: SCK rose as chip select fell")
            self._bits = self._taken = 0
            self._heard = design.cycle >= self._busy_until
        elif self._selected and not selected:
            self._end(design)
        elif selected and sck > self._sck:
            self._take(design["flash_mosi"])
        elif selected and sck < self._sck and self._reading():
            design["flash_miso"] = self._bit(self._bits - 32)
        self._selected, self._sck = selected, sck
        return NEVER

    def _reading(self) -> bool:
        return self._bits >= 32 and self._taken >> 24 == 0x03 and self._heard and not self.asleep

    def _take(self, level: int) -> None:
        if self._bits < 32:
            self._taken = self._taken << 1 | level
        self._bits += 1
        if self._bits == 8 and self._taken not in (0x03, 0xAB, 0xB9):
            raise MismatchError(f"flash: it was sent the command {self._taken:#04x}")
        if self._bits == 32 and self._reading():
            self.reads.append(self._taken & 0xFFFFFF)

    def _bit(self, number: int) -> int:
        place = (self._taken & 0xFFFFFF) + number // 8 - self.offset
        byte = self.data[place] if 0 <= place < len(self.data) else 0xFF
        return byte >> 7 - number % 8 & 1

    def _end(self, design: Stepped) -> None:
        design["flash_miso"] = 1
        if self._heard and self._bits == 8 and self._taken in (0xAB, 0xB9):
            self.asleep = self._taken == 0xB9
            self._busy_until = design.cycle + round(BUSY_S * design.clock_hz)
