"""The exported Verilog, compiled by Verilator, as an `Engine`."""

import ctypes
import os
import re
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .engine import Stretch, Waveform

_POINTER, _COUNT, _PATH = ctypes.c_void_p, ctypes.c_int64, ctypes.c_char_p
_RUN: list[Any] = [
    _POINTER,
    _COUNT,
    _COUNT,
    _POINTER,
    _COUNT,
    _POINTER,
    _POINTER,
    _POINTER,
    _COUNT,
    _POINTER,
]


class Point(NamedTuple):
    """Something that Verilator counts: a `line` or `branch` that ran, or a bit's `toggle`."""

    kind: str
    instance: str
    line: int
    name: str


@contextmanager
def _nameless_file() -> Iterator[tuple[IO[bytes], bytes]]:
    """A file that a killed command cannot leave behind, and a path by which Verilator opens it."""
    with tempfile.TemporaryFile() as file:
        yield file, f"/dev/fd/{file.fileno()}".encode()


class Compiled:
    """One instance of a library from `build.library`. `noise` seeds its state at power-on."""

    def __init__(self, library: Path, waveform: Waveform | None = None, *, noise: int = 1) -> None:
        self.library = library
        self._code = code = ctypes.CDLL(str(library))
        code.harness_new.restype = _POINTER
        code.harness_run.argtypes, code.harness_run.restype = _RUN, _COUNT
        code.harness_log.restype = ctypes.POINTER(_COUNT)
        self._handle = _POINTER(code.harness_new(noise))
        self._finalise = weakref.finalize(self, code.harness_delete, self._handle)
        if waveform:
            self.record(waveform)

    def record(self, waveform: Waveform) -> None:
        """Start a waveform, once, on a library that was built for one."""
        start, cycles = self._code.harness_waveform, waveform.cycles
        start.argtypes = [_POINTER, _PATH, _COUNT, _COUNT]
        start(self._alive(), bytes(waveform.path), cycles.start, cycles.stop)

    def _alive(self) -> ctypes.c_void_p:
        if not self._finalise.alive:
            raise RuntimeError("the simulator has been closed")
        return self._handle

    def run(
        self, stretch: Stretch, levels: NDArray[np.uint8]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        miso = np.zeros_like(stretch.inputs)
        size = self._code.harness_run(
            self._alive(),
            *(stretch.cycles.start, len(stretch.cycles)),
            *(stretch.inputs.ctypes.data, len(stretch.inputs), miso.ctypes.data),
            *(stretch.due.ctypes.data, stretch.samples.ctypes.data, len(stretch.due)),
            levels.ctypes.data,
        )
        if not size:
            return miso, np.empty((0, 3), np.int64)
        log = np.ctypeslib.as_array(self._code.harness_log(self._handle), (size // 3, 3))
        return miso, log.copy()

    def output(self, port: str) -> int:
        """An output's level in the last cycle."""
        level = self._code.harness_output(self._alive(), port.encode())
        if level < 0:
            raise KeyError(port)
        return int(level)

    def save(self) -> bytes:
        """Every register and memory."""
        with _nameless_file() as (file, path):
            self._code.harness_save(self._alive(), path)
            file.seek(0)
            return file.read()

    def restore(self, state: bytes) -> None:
        """Go back to what `save` gave, from the same library. Verilator aborts on anything else."""
        with _nameless_file() as (file, path):
            file.write(state)
            file.seek(0)
            self._code.harness_restore(self._alive(), path)

    def coverage(self) -> dict[Point, int]:
        """Each coverage point's count since the last call, from a library built with `coverage`."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "coverage.dat"
            self._code.harness_coverage(self._alive(), os.fsencode(path))
            points = re.findall(r"^C '(.*)' (\d+)$", path.read_text(), re.M)
        counts = {}
        for key, count in points:
            found = dict(item.split("\x02") for item in key.split("\x01")[1:])
            counts[Point(found["t"], found["h"], int(found["l"]), found["o"])] = int(count)
        return counts

    def choose_mutant(self, number: int) -> None:
        """Switch on one fault of a design that has a `mutant` port; 0 is none."""
        self._code.harness_mutant(self._alive(), _COUNT(number))

    def close(self) -> None:
        self._finalise()
