"""The wires to a chip: Linux spidev and FTDI adapters. See also `serial_port` and `simulated`."""

import hashlib
import importlib
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from filelock import FileLock, Timeout

from fallcore_golden import protocol
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.options.bridge import LinkError
from fallcore_golden.registers import Register
from fallcore_golden.support.tools import cache_dir

DEFAULT_SPI_HZ = 8000
"""Just under a quarter of 32,768 Hz, the slowest clock that `generate` chooses."""
TRANSFER_S = 0.15
"""The longest transfer, at the nominal clock. Linux gives one up after twice its nominal time plus
200 ms, and an idle Raspberry Pi 4 clocks 2.5 times slower than asked. This allows 3.3 times."""
LEAST_BYTES = 16
"""The longest transfer that cannot be cut: a header and the three writes of a sample."""
LOCK_TIMEOUT_S = 60
HANDOVER_POLL_S, HANDOVER_TIMEOUT_S = 0.02, 10
SPIDEV_BUFFER = Path("/sys/module/spidev/parameters/bufsiz")


class DeviceError(FallcoreError):
    """The chip cannot be reached, or does not answer as it should."""


class Transport:
    """Carries transfers of up to `most_bytes`, inside `session`."""

    most_bytes = 4096
    paces_samples = False
    """Whether `send_samples` waits while the chip's input queue is full."""
    over_bridge = False
    """Whether it reaches the chip through the serial bridge, which may be locked."""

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

    def send_samples(self, samples: Ints) -> None:
        """Write rows of x, y and z to the SAMPLE registers."""
        for sample in samples:
            self.transfer(protocol.write_registers(Register.SAMPLE_X, *sample))

    def close(self) -> None:
        """Let go of the hardware. A later transfer opens it again."""


class Hardware(Transport):
    """Something that is opened when it is first needed, and again after any error.

    An `exclusive` one can be open in one program only. To open it for each of a monitor's polls
    would be slow, so it stays open, and is handed over when another command asks for it: that
    command holds the `wanted` lock until it has got the `owner` lock.
    """

    exclusive = False

    def __init__(self, address: str, identity: str | None = None) -> None:
        stem = cache_dir() / hashlib.sha256((identity or address).encode()).hexdigest()[:16]
        super().__init__(stem.with_suffix(".lock"))
        self.address = address
        self._owner = FileLock(stem.with_suffix(".owner"), mode=0o600, thread_local=False)
        self._wanted = FileLock(stem.with_suffix(".wanted"), mode=0o600)
        self._using, self._closed = threading.RLock(), threading.Event()
        self._closed.set()

    def _connect(self) -> None:
        raise NotImplementedError

    def _exchange(self, data: bytes) -> bytes:
        raise NotImplementedError

    def _disconnect(self) -> None:
        """Undo `_connect`, or as much of it as was done."""
        raise NotImplementedError

    def _open(self) -> None:
        self._closed = threading.Event()
        if self.exclusive:
            try:
                with self._wanted.acquire(HANDOVER_TIMEOUT_S):
                    self._owner.acquire(HANDOVER_TIMEOUT_S, poll_interval=0.002)
            except Timeout as error:
                raise OSError("another command does not let go of it") from error
            threading.Thread(target=self._hand_over, args=[self._closed], daemon=True).start()
        self._connect()

    def _hand_over(self, closed: threading.Event) -> None:
        while not closed.wait(HANDOVER_POLL_S):
            with self._using:
                try:
                    with self._wanted.acquire(timeout=0):
                        continue
                except Timeout:
                    if not closed.is_set():
                        self.close()

    @contextmanager
    def _opened(self) -> Iterator[None]:
        with self._using:
            try:
                if self._closed.is_set():
                    self._open()
                yield
            except (OSError, LinkError) as error:
                self.close()
                raise DeviceError(f"{self.address}: {self._cause(error)}") from error

    def _cause(self, error: Exception) -> str:
        """What to tell the user of a failure."""
        return getattr(error, "strerror", None) or str(error)

    def transfer(self, data: bytes) -> bytes:
        with self._opened():
            if len(reply := self._exchange(data)) != len(data):
                raise OSError(f"sent {len(data)} bytes and got {len(reply)}")
        return reply

    def close(self) -> None:
        with self._using:
            if not self._closed.is_set():
                self._closed.set()
                with suppress(OSError):  # already unplugged
                    self._disconnect()
                self._owner.release(force=True)


class _Spi(Hardware):
    def __init__(self, address: str, spi_hz: int) -> None:
        if spi_hz < 100:
            raise FallcoreError(f"the SPI clock must be at least 100 Hz, not {spi_hz}")
        super().__init__(address)
        self.spi_hz = spi_hz
        in_time = max(int(TRANSFER_S * spi_hz / 8), LEAST_BYTES)
        self.most_bytes = min(self.most_bytes, in_time)
        # The chip samples chip select with its own clock: one bit's time is four cycles or more.
        self.guard_s = 1 / spi_hz

    def transfer(self, data: bytes) -> bytes:
        reply = super().transfer(data)
        time.sleep(self.guard_s)
        return reply


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise FallcoreError(f"this device needs `pip install {name.split('.')[0]}`") from error


class Spidev(_Spi):
    """`/dev/spidevB.C`. A message fits the kernel's buffer and the library's 4096 bytes."""

    def __init__(self, bus: int, select: int, spi_hz: int = DEFAULT_SPI_HZ) -> None:
        super().__init__(f"/dev/spidev{bus}.{select}", spi_hz)
        self._port, self._numbers = _library("spidev").SpiDev(), (bus, select)
        if SPIDEV_BUFFER.exists():
            self.most_bytes = min(self.most_bytes, int(SPIDEV_BUFFER.read_text()))

    def _connect(self) -> None:
        self._port.open(*self._numbers)
        self._port.mode, self._port.max_speed_hz = 0, self.spi_hz

    def _exchange(self, data: bytes) -> bytes:
        return bytes(self._port.xfer2(list(data), self.spi_hz, math.ceil(1e6 * self.guard_s), 8))

    def _disconnect(self) -> None:
        self._port.close()


class Ftdi(_Spi):
    """An MPSSE adapter, by its pyftdi URL, with the chip on the first chip select."""

    exclusive = True
    most_bytes = 128
    """pyftdi writes a whole duplex transfer before it reads, so it must fit the smallest FIFO."""

    def __init__(self, url: str, spi_hz: int = DEFAULT_SPI_HZ) -> None:
        super().__init__(url, spi_hz)
        self._spi, self._usb = _library("pyftdi.spi"), _library("pyftdi.usbtools")
        self._controller: Any = None

    def _connect(self) -> None:
        self._usb.UsbTools.flush_cache()  # a replugged adapter has another USB address
        self._controller = self._spi.SpiController(cs_count=1)
        try:
            self._controller.configure(self.address, frequency=self.spi_hz)
        except (ValueError, self._usb.UsbToolsError) as error:
            raise OSError(str(error)) from error
        self._port = self._controller.get_port(cs=0, freq=self.spi_hz, mode=0)

    def _exchange(self, data: bytes) -> bytes:
        reply = self._port.exchange(data, duplex=True, stop=False)
        time.sleep(self.guard_s)
        self._port.force_select(True)
        return bytes(reply)

    def _disconnect(self) -> None:
        if controller := self._controller:
            self._controller = None
            try:
                controller.close()
            except OSError:  # pyftdi would offer the dead handle again, at the same USB address
                self._usb.UsbTools.release_device(controller.ftdi.usb_dev)
