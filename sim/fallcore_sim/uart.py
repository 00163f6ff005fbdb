"""A serial sender with its own clock."""

from collections import deque

from numpy.typing import ArrayLike

from fallcore_golden import uart
from fallcore_golden.formats import as_samples

from .stepped import NEVER, Part, Stepped


class Sender(Part):
    """Sends 8N1 on `port`. Its edges fall where `baud` puts them, to the nearest cycle."""

    def __init__(self, design: Stepped, baud: float, port: str = "uart_rx") -> None:
        self._design, self._baud, self._port = design, baud, port
        self._changes: deque[tuple[int, int]] = deque()
        self._free = 0.0
        design[port] = 1
        design.parts.append(self)

    def hold(self, level: int, bits: float) -> None:
        """Queue a level for so many bit times."""
        if not self._changes:
            self._free = max(self._free, self._design.cycle)
        self._changes.append((round(self._free), level))
        self._free += bits * self._design.clock_hz / self._baud

    def send(self, data: bytes, stop: int = 1) -> None:
        """Queue bytes, back to back."""
        for byte in data:
            for level in (0, *(byte >> n & 1 for n in range(8)), stop):
                self.hold(level, 1)

    def stream(self, samples: ArrayLike, rate_hz: float) -> None:
        """Queue a frame for each sample, at a sensor's pace."""
        for row in as_samples(samples):
            self.send(uart.encode([row]))
            self.hold(1, self._baud / rate_hz - 10 * uart.FRAME_BYTES)

    def finish(self) -> None:
        """Run the design until all that is queued has been sent."""
        self.hold(1, 2)
        self._design.run(round(self._free) - self._design.cycle)

    def react(self, design: Stepped) -> int:
        while self._changes and self._changes[0][0] <= design.cycle:
            design[self._port] = self._changes.popleft()[1]
        return self._changes[0][0] if self._changes else NEVER
