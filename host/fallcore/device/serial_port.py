"""A chip's serial bridge, through a USB port or a Bluetooth module."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.options import bridge

from .transport import Hardware

LATENCY_S = 0.25
"""Allowed for a reply beyond its bits' own time. Bluetooth needs most of it."""
BACK_OFF = 0.5
"""The share of `LATENCY_S` by which each repeat of a request waits longer. A damaged frame is thus
repeated at once, and yet the last repeat goes out after 7 s, when a slow radio link has come up."""
POLL_S = 0.02
WRITE_TIMEOUT_S = 10
BYTE_BITS = 10
NO_DTR = ",no-dtr"
"""After a port's name: keep DTR and RTS low, for a board that wires one of them to its reset."""


class SerialPort(Hardware):
    """`fallcore_golden.options.bridge` makes the frames, checks them and sends them again.

    Each request has a deadline for its reply, whatever else arrives meanwhile, so a port with
    another device's chatter on it is given up as soon as a silent one is.
    """

    exclusive = sys.platform != "linux"
    paces_samples = over_bridge = True

    def __init__(self, port: str, baud: int = bridge.DEFAULT_BAUD) -> None:
        if not 300 <= baud <= 12_000_000:
            raise FallcoreError(f"the baud rate must be from 300 to 12000000, not {baud}")
        name = port.removesuffix(NO_DTR)
        # A port has several names under /dev/serial, and they must share one lock.
        super().__init__(name, os.path.realpath(name) if name.startswith("/") else name)
        self._frames_s = 2 * bridge.LONGEST_FRAME * BYTE_BITS / baud
        write_s = WRITE_TIMEOUT_S + self._frames_s
        self._port = serial.Serial(None, baud, timeout=POLL_S, write_timeout=write_s)
        self._port.port = name
        # Some USB adapters, such as those built on TinyUSB, pass nothing on until DTR is high.
        self._port.dtr = self._port.rts = name == port
        self._request, self._repeats, self._deadline, self._heard = b"", 0, 0.0, False
        self.link = bridge.Link(self._send, self._receive)

    def _send(self, frame: bytes) -> None:
        if frame == self._request:
            self._repeats += 1
        else:
            self._request, self._repeats, self._heard = frame, 0, False
        self._port.write(frame)
        wait_s = self._frames_s + LATENCY_S * (1 + BACK_OFF * self._repeats)
        self._deadline = time.monotonic() + wait_s

    def _receive(self) -> bytes:
        """Some bytes, or after the last request's deadline only those that have already come."""
        while time.monotonic() < self._deadline:
            if data := self._port.read(max(self._port.in_waiting, 1)):
                self._heard = True
                return data
        return self._port.read(self._port.in_waiting)

    def _cause(self, error: Exception) -> str:
        if not isinstance(error, bridge.LinkError):
            return super()._cause(error)
        if self._heard:
            return (
                "no good reply, though other bytes came: check that this is the chip's port, the "
                "baud rate, and that the chip was generated with --bridge"
            )
        return (
            "no good reply, and nothing came at all: check that the board has power, that a "
            "Bluetooth module is paired and in range, the port, its baud rate, and that the chip "
            "was generated with --bridge"
        )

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
