"""The compiled RTL as a transport, with its whole state kept in a file between commands."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from fallcore_golden import protocol
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.options import Options
from fallcore_golden.registers import WRITE, Register, Space, Status
from fallcore_golden.support.files import write_atomic
from fallcore_sim import build
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled

from ..console import note
from .driver import Snapshot
from .remains import HEAD, Remains
from .transport import DeviceError, Transport

OPTIONS = Options(upright=True, test_mode=True, gravity=True)
"""As a board has them."""
SLOW_S = 2
PRESS_S = 0.1
"""An ordinary press of the button."""


@contextmanager
def compiling() -> Iterator[None]:
    """If getting a compiled chip takes a while, tell the user why."""
    message = "compiling the simulated chip: about half a minute, and only once for each design"
    timer = threading.Timer(SLOW_S, note, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@cache
def _library(config: Config) -> Path:
    with compiling():
        return build.library(config, options=OPTIONS)


class Simulated(Transport):
    """The file is a line of JSON with the `Config`, another with `Remains`, then the bench.

    Every write reaches the file before `transfer` returns, as it would reach a real chip, so a
    killed command leaves the chip as far as it got. With a `config`, a missing chip is made.

    A chip of another release becomes one that has been reset, once `salvage` has taken what it
    held. Without `salvage` it is refused, so that no fall is dropped.
    """

    def __init__(
        self,
        path: str | Path,
        config: Config | None = None,
        salvage: Callable[[Remains, str], None] | None = None,
    ) -> None:
        self.path, self._salvage = Path(path), salvage
        self._bench: Bench | None = None
        self._known, self._written = b"", False
        if not config and not self.path.exists():
            raise DeviceError(f"no simulated chip at {path}: `load` or `sim new` makes one")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        super().__init__(self.path.with_name(f"{self.path.name}.lock"))
        with Transport.session(self):
            if config and not self.path.exists():
                self._power_up(config)
                self._save()

    @property
    def bench(self) -> Bench:
        assert self._bench, "outside a session"
        return self._bench

    def _power_up(self, config: Config) -> None:
        self.close()
        self._bench = Bench(config, engine=Compiled(_library(config)))

    def _remains(self) -> Remains:
        wire, words = self.bench.transfer, self.bench.config.record_words
        now = Snapshot(protocol.words(wire(protocol.read(Space.REGISTERS, 0, len(Register)))))
        read = Controller(wire).read_record
        return Remains(now, {sequence: read(sequence, words) for sequence in now.waiting_sequences})

    def _save(self) -> None:
        self._known = b""
        if Status.TESTING in (remains := self._remains()).registers.status:
            return  # no time passes in a file, so a test that was killed would never end
        config = json.dumps(self.bench.config.to_dict()).encode()
        state = b"\n".join([config, remains.line(), self.bench.save()])
        write_atomic(self.path, state, private=True)
        self._known = state

    def _settings_in(self, state: bytes) -> dict[str, Any]:
        try:
            values = json.loads(state.partition(b"\n")[0])
        except ValueError:
            values = None
        if not isinstance(values, dict) or "preset" not in values:
            raise DeviceError(f"{self.path} is not a simulated chip")
        return values

    def _config_in(self, state: bytes) -> Config:
        values = self._settings_in(state)
        try:
            return Config.from_dict(values)
        except FallcoreError as error:  # such as a user's feature that has not been loaded
            raise DeviceError(f"{self.path}: {error}") from error

    def _restore(self) -> None:
        try:
            state = self.path.read_bytes()
        except OSError as error:
            raise DeviceError(f"{self.path}: {error.strerror}") from error
        if state == self._known:
            return
        config = self._config_in(state)
        if not self._bench or self._bench.config != config:
            self._power_up(config)
        saved = state.partition(b"\n")[2]
        try:
            self.bench.restore(saved.partition(b"\n")[2] if saved.startswith(HEAD) else saved)
            self._known = state
        except ValueError as error:
            if not self._salvage or not (remains := Remains.of(config, saved)):
                raise DeviceError(f"{self.path}: {error}; `sim new` replaces it") from error
            this_file = hashlib.sha256(state + str(self.path.stat().st_mtime_ns).encode())
            self._salvage(remains, this_file.hexdigest()[:16])
            self._power_up(config)
            self._save()
            note(
                f"{self.path} is from another release or design, so the chip has been reset; "
                f"waiting records saved to the folder: {len(remains.records)}"
            )

    @contextmanager
    def session(self) -> Iterator[None]:
        with super().session():
            self._restore()
            self._written = False
            yield
            if self._written:
                self._save()
            self.bench.observations()

    def transfer(self, data: bytes) -> bytes:
        reply = self.bench.transfer(data)
        if int.from_bytes(data[:2]) & WRITE:
            self._written = True
            self._save()
        return reply

    def send_samples(self, samples: Ints) -> None:
        for sample in samples:
            self.bench.transfer(protocol.write_registers(Register.SAMPLE_X, *sample))
        self.bench.observations()  # or they would pile up

    def close(self) -> None:
        if self._bench:
            self._bench.engine.close()
        self._bench, self._known = None, b""

    @contextmanager
    def pins(self) -> Iterator[Bench]:
        """The bench, for driving the chip's other pins. What happens to it is saved."""
        with self.session():
            yield self.bench
            self._written = True

    @property
    def config(self) -> Config:
        return self._config_in(self.path.read_bytes())

    def replace(self, config: Config) -> None:
        """Put a new chip in this one's place. A file of another kind is left alone."""
        with Transport.session(self):
            self._settings_in(self.path.read_bytes())
            self._power_up(config)
            self._save()

    def play(self, blocks: Iterable[Ints]) -> int:
        """Deliver samples, letting a monitor in after each ten seconds' worth. Returns how many."""
        count, step = 0, 10 * self.config.sample_rate_hz
        for block in blocks:
            for start in range(0, len(block), step):
                with self.pins() as bench:
                    bench.play(block[start : start + step])
            count += len(block)
        return count

    def press(self, seconds: float = PRESS_S) -> None:
        """Hold the patient's button for so long, and release it."""
        with self.pins() as bench:
            bench.cancel = True
            bench.run(round(seconds * bench.clock_hz))
            bench.cancel = False
            bench.run(8)

    def reset(self) -> None:
        """Pulse reset: the profile, the records and the counters are lost."""
        with self.pins() as bench:
            bench.reset()

    def set_sensor_fault(self, fault: bool) -> None:
        """Unplug the sensor, or plug it in again."""
        with self.pins() as bench:
            bench.sensor_fault = fault
            bench.run(8)
