"""A simulated board on a pseudo-terminal, which commands reach as they would a real one's cable.

`ServedBoard` is the board. `Hands` does to it, from any other program, what a person would do to a
real one: it makes the wearer fall, or presses the button. The two talk over a socket of their own,
a line of JSON for each order, so the pseudo-terminal carries nothing but the bridge's frames.
"""

import hashlib
import json
import math
import os
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE, Ints
from fallcore_golden.profile import Profile
from fallcore_golden.support.tools import cache_dir
from fallcore_sim.parts.equipped import Equipped, offer
from fallcore_sim.parts.stepped import Part, Stepped

from .simulated import OPTIONS, PRESS_S, compiling
from .transport import DeviceError

BAUD = 19200
"""A pseudo-terminal ignores the host's rate. This one needs a clock that is quick to simulate."""
STEP_S = 0.005
"""The board runs for this long at a time, and then waits for the real clock to catch up."""
MOST_LAG_S = 1
"""A board that a busy computer has held up for longer than this does not make the time up."""
SAMPLES_PER_ORDER = 500


def _socket_path(port: str) -> Path:
    return cache_dir() / f"{hashlib.sha256(os.path.realpath(port).encode()).hexdigest()[:8]}.board"


class _Wearer(Part):
    """Delivers the `queue` of samples at the sensor's rate, and then keeps the last posture."""

    def __init__(self, design: Stepped, rate_hz: int) -> None:
        self.queue: deque[list[int]] = deque()
        self._sample, self._period = [0, ONE, 0], design.clock_hz / rate_hz
        self._due, self._withdraw_at = float(design.cycle), 0
        design.parts.append(self)

    def react(self, design: Stepped) -> int:
        if design.cycle >= self._due:
            self._sample = self.queue.popleft() if self.queue else self._sample
            offer(design, self._sample)
            self._due, self._withdraw_at = self._due + self._period, design.cycle + 1
        if design.cycle < self._withdraw_at:
            return self._withdraw_at
        design["sample_valid"] = 0
        return math.ceil(self._due)


class ServedBoard:
    """The compiled core with a board's options and a bridge, running in real time behind `port`.

    With a `profile` it arms itself from flash. Its wearer starts by standing still. Use it in a
    `with` block, and call `serve` there.
    """

    def __init__(
        self, config: Config, profile: Profile | None = None, *, bridge_lock: bool = False
    ) -> None:
        if not hasattr(os, "openpty"):
            raise FallcoreError("this system has no pseudo-terminals: use `--device sim`")
        options = replace(OPTIONS, bridge_baud=BAUD, bridge_lock=bridge_lock)
        options = replace(options, flash_offset=0 if profile else None)
        with compiling():
            self._chip = Equipped(config, options, profile.image() if profile else b"")
        self._design = self._chip.design
        self._wearer = _Wearer(self._design, config.sample_rate_hz)
        self._stop, self._cycle_zero_at = threading.Event(), 0.0

    def __enter__(self) -> Self:
        import tty  # Windows has none

        with ExitStack() as stack:
            self._cable, near_end = os.openpty()
            stack.callback(os.close, self._cable)
            stack.callback(os.close, near_end)  # kept open, or a host's leaving would hang it up
            tty.setraw(near_end)
            os.set_blocking(self._cable, False)
            self.port = os.ttyname(near_end)
            self._orders = stack.enter_context(socket.socket(socket.AF_UNIX))
            path = _socket_path(self.port)
            path.unlink(missing_ok=True)  # a killed board's
            self._orders.bind(str(path))
            stack.callback(path.unlink, missing_ok=True)
            path.chmod(0o600)
            self._orders.listen()
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *exception: object) -> None:
        self._close()

    def serve(self, stop: threading.Event) -> None:
        """Run until `stop` is set."""
        self._stop = stop
        while not stop.is_set():
            self._run_until(lambda: bool(select.select([self._orders], [], [], 0)[0]))
            if not stop.is_set():
                self._take_order()

    def _run_until(self, done: Callable[[], bool]) -> None:
        """Let real time pass, and carry bytes both ways meanwhile."""
        design, serial = self._design, self._chip.port
        while not (done() or self._stop.is_set()):
            ahead_s = self._cycle_zero_at + design.cycle / design.clock_hz - time.monotonic()
            if ahead_s < -MOST_LAG_S:
                self._cycle_zero_at -= ahead_s
            time.sleep(max(ahead_s, 0))
            with suppress(BlockingIOError):
                serial.sender.send(os.read(self._cable, 4096))
            design.wait(STEP_S)
            with suppress(BlockingIOError):  # nobody reads, so the bytes are lost, as on a wire
                os.write(self._cable, serial.listener.heard)
            serial.listener.heard.clear()

    def _wait(self, seconds: float) -> None:
        end = self._design.cycle + seconds * self._design.clock_hz
        self._run_until(lambda: self._design.cycle >= end)

    def _take_order(self) -> None:
        connection, _ = self._orders.accept()
        connection.settimeout(1)
        # A command that is interrupted in the middle of its order must not stop the board.
        with suppress(OSError, ValueError), connection, connection.makefile("rwb") as line:
            self._obey(*json.loads(line.readline()))
            if not self._stop.is_set():
                line.write(b"done")

    def _obey(self, order: str, value: Any) -> None:
        design, queue = self._design, self._wearer.queue
        if order == "play":
            # It returns as these samples begin, so that the next follow them without a gap.
            queue.extend(value)
            self._run_until(lambda: len(queue) <= len(value))
            if value:
                return
        elif order == "press":
            design["cancel"] = 1
            self._wait(value)
            design["cancel"] = 0
        elif order == "sensor_fault":
            design["sensor_fault"] = value
        elif order == "reset":
            while self._chip.port.listener.busy:  # which would take half a byte for a fault
                design.run(1)
            design.reset()
        self._wait(0.25)  # long enough to finish a decision, or to boot


class Hands:
    """Acts on the board that is served at `port`, with the same methods as `Simulated`."""

    def __init__(self, port: str) -> None:
        self._port = port

    def _order(self, order: str, value: object = None) -> None:
        with socket.socket(socket.AF_UNIX) as connection:
            if connection.connect_ex(str(_socket_path(self._port))):
                raise FallcoreError(f"the chip at {self._port} is not a simulated one")
            connection.sendall(json.dumps([order, value]).encode() + b"\n")
            if not connection.recv(16):
                raise DeviceError(f"the board at {self._port} has stopped")

    def play(self, blocks: Iterable[Ints]) -> None:
        """Have the wearer move so. It takes as long as the movement does."""
        for block in blocks:
            for start in range(0, len(block), SAMPLES_PER_ORDER):
                self._order("play", block[start : start + SAMPLES_PER_ORDER].tolist())
        self._order("play", [])

    def press(self, seconds: float = PRESS_S) -> None:
        """Hold the button for so long."""
        self._order("press", seconds)

    def reset(self) -> None:
        """Pulse reset."""
        self._order("reset")

    def set_sensor_fault(self, fault: bool) -> None:
        """Unplug the sensor, or plug it in again."""
        self._order("sensor_fault", fault)
