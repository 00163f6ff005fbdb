"""The far end of a serial link, with its own clock."""

from collections import deque
from collections.abc import Iterable

from numpy.typing import ArrayLike

from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import as_samples
from fallcore_golden.front_ends import uart

from .stepped import NEVER, Part, Stepped


def levels_of(data: Iterable[int], stop: int = 1) -> list[int]:
    """8N1, with a level for each bit time: a start bit, eight from the lowest up, and `stop`."""
    return [level for byte in data for level in (0, *(byte >> n & 1 for n in range(8)), stop)]


class Sender(Part):
    """Sends 8N1 on `port`. Its edges fall where `baud` puts them, to the nearest cycle."""

    def __init__(self, design: Stepped, baud: float, port: str = "uart_rx") -> None:
        self.design, self._baud, self._port = design, baud, port
        self._changes: deque[tuple[int, int]] = deque()
        self._free = 0.0
        design[port] = 1
        design.parts.append(self)

    def hold(self, level: int, bits: float) -> None:
        """Queue a level for so many bit times."""
        if not self._changes:
            self._free = max(self._free, self.design.cycle)
        self._changes.append((round(self._free), level))
        self._free += bits * self.design.clock_hz / self._baud

    def send(self, data: bytes, stop: int = 1) -> None:
        """Queue bytes, back to back."""
        for level in levels_of(data, stop):
            self.hold(level, 1)

    def stream(self, samples: ArrayLike, rate_hz: float) -> None:
        """Queue a frame for each sample, at a sensor's pace."""
        for row in as_samples(samples):
            self.send(uart.encode([row]))
            self.hold(1, self._baud / rate_hz - 10 * uart.FRAME_BYTES)

    def finish(self) -> None:
        """Run the design until all that is queued has been sent."""
        self.hold(1, 2)
        self.design.run(round(self._free) - self.design.cycle)

    def react(self, design: Stepped) -> int:
        while self._changes and self._changes[0][0] <= design.cycle:
            design[self._port] = self._changes.popleft()[1]
        return self._changes[0][0] if self._changes else NEVER


class Listener(Part):
    """Receives 8N1 from `port` into `heard`, by the level in the middle of each bit."""

    def __init__(self, design: Stepped, baud: float, port: str) -> None:
        self.watches, self._bit_cycles = (port,), design.clock_hz / baud
        self.heard = bytearray()
        self._start: int | None = None
        self._levels: list[int] = []
        design.parts.append(self)

    @property
    def busy(self) -> bool:
        """Whether a byte has begun and not ended."""
        return self._start is not None

    def _middle(self, start: int) -> int:
        return start + int((len(self._levels) + 0.5) * self._bit_cycles)

    def react(self, design: Stepped) -> int:
        level = design[self.watches[0]]
        if self._start is None:
            if level:
                return NEVER
            self._start, self._levels = design.cycle, []
        if design.cycle >= self._middle(self._start):
            self._levels.append(level)
        if len(self._levels) < 10:
            return self._middle(self._start)
        if self._levels[0] or not self._levels[-1]:
            raise MismatchError(f"uart: a bad start or stop bit before cycle {design.cycle}")
        self.heard.append(sum(bit << n for n, bit in enumerate(self._levels[1:9])))
        self._start = None
        return NEVER


class SerialPort:
    """A host's serial port on a design's pins. Time passes only while it is used."""

    def __init__(
        self, design: Stepped, baud: float, rx: str = "bridge_rx", tx: str = "bridge_tx"
    ) -> None:
        self.design, self._quiet_s = design, 30 / baud
        self.sender, self.listener = Sender(design, baud, rx), Listener(design, baud, tx)
        self.sender.hold(1, 1)

    def send(self, data: bytes) -> None:
        """Run the design until `data` has gone."""
        self.sender.send(data)
        self.sender.finish()

    def receive(self) -> bytes:
        """Run the design until it is silent for three bytes' time. Returns what it has sent."""
        heard, before = self.listener.heard, -1
        while len(heard) != before:
            before = len(heard)
            self.design.wait(self._quiet_s)
        data = bytes(heard)
        heard.clear()
        return data
