"""A chip's serial bridge, through a USB port or a Bluetooth module."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.options import bridge

from .transport import Hardware

LATENCY_S = 0.25
"""Allowed for a reply beyond its bits' own time. Bluetooth needs most of it."""
BYTE_BITS = 10


class SerialPort(Hardware):
    """`fallcore_golden.options.bridge` makes the frames, checks them and sends them again."""

    exclusive = sys.platform != "linux"
    paces_samples = over_bridge = True

    def __init__(self, port: str, baud: int = bridge.DEFAULT_BAUD) -> None:
        if not 300 <= baud <= 12_000_000:
            raise FallcoreError(f"the baud rate must be from 300 to 12000000, not {baud}")
        # A port has several names under /dev/serial, and they must share one lock.
        super().__init__(port, os.path.realpath(port) if port.startswith("/") else port)
        wait_s = LATENCY_S + 2 * bridge.LONGEST_FRAME * BYTE_BITS / baud
        self._port = serial.Serial(None, baud, timeout=wait_s, write_timeout=10 * wait_s)
        self._port.port = port
        self._port.dtr = self._port.rts = False  # some boards wire these to reset
        self.link = bridge.Link(self._port.write, self._receive)

    def _receive(self) -> bytes:
        return self._port.read(max(self._port.in_waiting, 1))

    @contextmanager
    def session(self) -> Iterator[None]:
        with super().session():
            self.link.forget()
            yield

    def _connect(self) -> None:
        try:
            self._port.open()
        except ValueError as error:  # a rate that the adapter cannot make
            raise OSError(str(error)) from error

    def _exchange(self, data: bytes) -> bytes:
        return self.link.transfer(data)

    def send_samples(self, samples: Ints) -> None:
        with self._opened():
            self.link.play(samples)

    def _disconnect(self) -> None:
        self._port.close()
