"""The wires to a chip: Linux spidev and FTDI adapters. `simulated` has the third kind."""

import hashlib
import importlib
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from filelock import FileLock, Timeout

from fallcore_golden.errors import FallcoreError
from fallcore_sim.tools import cache_dir

DEFAULT_SPI_HZ = 8000
"""Just under a quarter of 32,768 Hz, the slowest clock that `generate` chooses."""
LOCK_TIMEOUT_S = 60
SPIDEV_BUFFER = Path("/sys/module/spidev/parameters/bufsiz")


class DeviceError(FallcoreError):
    """The chip cannot be reached, or does not answer as it should."""


class Transport:
    """Carries transfers of up to `most_bytes`, inside `session`."""

    most_bytes = 4096

    def __init__(self, lock: Path) -> None:
        self._lock = FileLock(lock, mode=0o600)

    @contextmanager
    def session(self) -> Iterator[None]:
        """Keep other commands off the chip, so that two uploads never mix."""
        try:
            held = self._lock.acquire(LOCK_TIMEOUT_S, poll_interval=0.002)
        except Timeout as error:
            raise DeviceError(
                f"another command has held the chip for {LOCK_TIMEOUT_S} s"
            ) from error
        with held:
            yield

    def transfer(self, data: bytes) -> bytes:
        """Send bytes under one chip select, and return those received."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the hardware. A later transfer opens it again."""


class _Hardware(Transport):
    def __init__(self, address: str, spi_hz: int) -> None:
        if spi_hz < 100:
            raise FallcoreError(f"the SPI clock must be at least 100 Hz, not {spi_hz}")
        super().__init__(cache_dir() / f"{hashlib.sha256(address.encode()).hexdigest()[:16]}.lock")
        self.address, self.spi_hz = address, spi_hz
        # The chip samples chip select with its own clock: one bit's time is four cycles or more.
        self.guard_s = 1 / spi_hz

    def _exchange(self, data: bytes) -> bytes:
        raise NotImplementedError

    def transfer(self, data: bytes) -> bytes:
        try:
            reply = self._exchange(data)
        except OSError as error:
            self.close()
            raise DeviceError(f"{self.address}: {error.strerror or error}") from error
        time.sleep(self.guard_s)
        if len(reply) != len(data):
            self.close()
            raise DeviceError(f"{self.address}: sent {len(data)} bytes and got {len(reply)}")
        return reply


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise FallcoreError(f"this device needs `pip install {name.split('.')[0]}`") from error


class Spidev(_Hardware):
    """`/dev/spidevB.C`. A message fits the kernel's buffer and the library's 4096 bytes."""

    def __init__(self, bus: int, select: int, spi_hz: int = DEFAULT_SPI_HZ) -> None:
        super().__init__(f"/dev/spidev{bus}.{select}", spi_hz)
        self._port, self._numbers = _library("spidev").SpiDev(), (bus, select)
        self._open = False
        if SPIDEV_BUFFER.exists():
            self.most_bytes = min(self.most_bytes, int(SPIDEV_BUFFER.read_text()))

    def _exchange(self, data: bytes) -> bytes:
        if not self._open:
            self._port.open(*self._numbers)
            self._open = True
            self._port.mode, self._port.max_speed_hz = 0, self.spi_hz
        return bytes(self._port.xfer2(list(data), self.spi_hz, math.ceil(1e6 * self.guard_s), 8))

    def close(self) -> None:
        if self._open:
            self._open = False
            self._port.close()


class Ftdi(_Hardware):
    """An MPSSE adapter, by its pyftdi URL, with the chip on the first chip select."""

    most_bytes = 128
    """pyftdi writes a whole duplex transfer before it reads, so it must fit the smallest FIFO."""

    def __init__(self, url: str, spi_hz: int = DEFAULT_SPI_HZ) -> None:
        super().__init__(url, spi_hz)
        self._spi = _library("pyftdi.spi")
        self._refusals = (ValueError, _library("pyftdi.usbtools").UsbToolsError)
        self._controller = None

    def _exchange(self, data: bytes) -> bytes:
        if self._controller is None:
            controller = self._spi.SpiController(cs_count=1)
            try:
                controller.configure(self.address, frequency=self.spi_hz)
            except self._refusals as error:
                raise DeviceError(f"{self.address}: {error}") from error
            self._controller = controller
            self._port = controller.get_port(cs=0, freq=self.spi_hz, mode=0)
        reply = self._port.exchange(data, duplex=True, stop=False)
        time.sleep(self.guard_s)
        self._port.force_select(True)
        return bytes(reply)

    def close(self) -> None:
        controller, self._controller = self._controller, None
        if controller is not None:
            try:
                controller.close()
            except OSError:  # already unplugged
                return
