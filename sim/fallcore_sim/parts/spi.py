"""An SPI bus with one target on it, which holds the controller to its timing."""

from collections.abc import Generator

from fallcore_golden.errors import MismatchError

from .stepped import NEVER, Part, Stepped

Bytes = Generator[int | None, int, None]
"""Yields the byte to send next, or None to leave MISO undriven, and is sent the byte received."""

LEAST_NS = 100
"""Between any two edges of SCK and chip select. That is within what small sensors ask for."""


class Target(Part):
    """The bits of a part that reads MOSI as SCK rises. A subclass supplies the bytes.

    `undriven` is the level of MISO while the part leaves it alone. `transfers` counts selections.
    A test that resets the controller during a transfer must clear `check_timing`.
    """

    mode = 0
    check_timing = True

    def __init__(self, design: Stepped, prefix: str) -> None:
        self.design, self.prefix = design, prefix
        self.watches = (f"{prefix}_cs_n", f"{prefix}_sck")
        self.undriven, self.transfers, self.bits = 1, 0, 0
        self._transfer: Bytes | None = None
        self._sending: int | None = None
        self._levels = tuple(design[pin] for pin in self.watches)
        self._last_edge, self._received = -NEVER, 0
        design.parts.append(self)

    def serve(self) -> Bytes:
        """One transfer. It is closed when chip select rises."""
        raise NotImplementedError

    def let_go(self) -> None:
        """Drop out of the transfer."""
        if self._transfer:
            self._transfer.close()
        self._transfer = self._sending = None
        self.design[f"{self.prefix}_miso"] = self.undriven

    def react(self, design: Stepped) -> int:
        levels = cs_n, sck = tuple(design[pin] for pin in self.watches)
        (was_cs_n, was_sck), self._levels = self._levels, levels
        if levels == (was_cs_n, was_sck):
            return NEVER
        nanos = 1e9 * (design.cycle - self._last_edge) / design.clock_hz
        self._last_edge = design.cycle
        untimely = nanos < LEAST_NS or (cs_n != was_cs_n and {sck, was_sck} != {self.mode == 3})
        if untimely and self.check_timing:
            raise MismatchError(f"spi: the edge at cycle {design.cycle} is out of its time")
        if cs_n:
            self.let_go()
        elif was_cs_n:
            self._transfer, self.bits = self.serve(), 0
            self._sending = next(self._transfer, None)
            self.transfers += 1
        elif sck:
            self._take(design[f"{self.prefix}_mosi"])
        else:
            level = self.undriven if self._sending is None else self._sending >> 7 - self.bits % 8
            design[f"{self.prefix}_miso"] = level & 1
        return NEVER

    def _take(self, level: int) -> None:
        self._received = (self._received << 1 | level) & 0xFF
        self.bits += 1
        if self._transfer and self.bits % 8 == 0:
            try:
                self._sending = self._transfer.send(self._received)
            except StopIteration:
                self._transfer = self._sending = None
