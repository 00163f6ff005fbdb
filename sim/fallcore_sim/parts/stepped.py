"""Any exported Verilog, compiled, with models of the parts around it written in Python."""

import ctypes
import weakref
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.ctypeslib import ndpointer
from numpy.typing import ArrayLike

from fallcore_golden.errors import MismatchError
from fallcore_golden.registers import SPI_CLOCK_RATIO

from .. import build, shell, spi
from ..engine import Input

HARNESS = Path(__file__).with_suffix(".cpp")
NEVER = 1 << 62


class Part:
    """Something on a design's pins. Python runs only when a part has something to do."""

    watches: tuple[str, ...] = ()

    def react(self, design: "Stepped") -> int:
        """Look at the outputs, set inputs, and return the next cycle at which to be called.

        It is also called whenever an output that any part watches has changed.
        """
        raise NotImplementedError


def _library(verilog: str, top: str, clock: str) -> Path:
    ports = list(enumerate(shell.ports(verilog, top).items()))
    lists = {
        f"{way.upper()}S": [(name, n) for n, (name, port) in ports if port.direction == way]
        for way in ("input", "output")
    }
    files = {"top.v": verilog, "ports.h": f"#define CLOCK {clock}\n{build.x_macros(lists)}"}
    files[HARNESS.name] = HARNESS.read_text()
    return build.verilated(files, ["--prefix", "Vtop", "--top-module", top], ["-O1"])


class Stepped:
    """A design whose ports are items: `design["rst"] = 1`. Time passes only in `run`."""

    def __init__(self, verilog: str, top: str, clock_hz: int, clock: str = "clk") -> None:
        self.clock_hz, self.cycle = clock_hz, 0
        self.parts: list[Part] = []
        self._top, self._ports = top, shell.ports(verilog, top)
        self._places = {name: place for place, name in enumerate(self._ports)}
        self._levels = (ctypes.c_uint64 * len(self._places))()
        code = ctypes.CDLL(str(_library(verilog, top, clock)))
        code.design_new.restype = pointer = ctypes.c_void_p
        self._run, self._handle = code.design_run, pointer(code.design_new())
        self._run.argtypes = [pointer, ctypes.c_int64, pointer, ctypes.c_uint64]
        self._play, count, column = code.design_play, ctypes.c_int64, ndpointer(np.int64, flags="C")
        self._play.argtypes = [pointer, count, count, column, column, ctypes.c_uint64, pointer]
        self._run.restype = self._play.restype = count
        weakref.finalize(self, code.design_delete, self._handle)

    def __getitem__(self, port: str) -> int:
        return int(self._levels[self._places[port]])

    def __setitem__(self, port: str, level: int) -> None:
        self._levels[self._places[port]] = level

    def run(self, cycles: int) -> None:
        """Let cycles pass."""
        end = self.cycle + cycles
        watched = sum({1 << self._places[port] for part in self.parts for port in part.watches})
        while True:
            until = end
            for part in self.parts:
                until = min(until, part.react(self))
            if self.cycle == end:
                return
            count = max(until - self.cycle, 1)
            self.cycle += self._run(self._handle, count, self._levels, watched)

    def play(
        self, ports: Sequence[str], rows: ArrayLike, cycles: ArrayLike, clocks: Iterable[str]
    ) -> None:
        """Hold each of `rows`, a level for each of `ports`, for its `cycles`. No part runs.

        An input is driven, and an output must have that level before the edge, unless it is
        negative. `ports` has every output. One of the `clocks` has an edge where its level is 1.
        """
        lengths = np.asarray(cycles, np.int64)
        table = np.tile(np.array(self._levels, np.int64), (len(lengths), 1))
        table[:, [self._places[port] for port in ports]] = rows
        mask = sum(1 << self._places[clock] for clock in clocks)
        passed = self._play(self._handle, *table.shape, table, lengths, mask, self._levels)
        self.cycle += passed
        if passed < lengths.sum():
            row = table[np.searchsorted(lengths.cumsum(), passed, "right")]
            wrong = (
                f"{name} should be {wanted:#x} and is {self[name]:#x}"
                for (name, port), wanted in zip(self._ports.items(), row.tolist(), strict=True)
                if port.direction == "output" and 0 <= wanted != self[name]
            )
            raise MismatchError(f"{self._top}: at cycle {passed}, {', '.join(wrong)}")

    def wait(self, seconds: float) -> None:
        """Let time pass."""
        self.run(round(seconds * self.clock_hz))

    def reset(self) -> None:
        """Pulse `rst` for two cycles."""
        self["rst"] = 1
        self.run(2)
        self["rst"] = 0

    def transfer(self, data: bytes, divider: int = 1) -> bytes:
        """One SPI transfer at the fastest rate, for a chip that takes every `divider`th cycle."""
        miso = []
        for pins in spi.waveform(data, SPI_CLOCK_RATIO).tolist():
            for item in (Input.SPI_SCK, Input.SPI_MOSI, Input.SPI_CS_N):
                self[item.name.lower()] = bool(pins & item)
            miso.append(self["spi_miso"])
            self.run(divider)
        return spi.reply(np.array(miso, np.uint8))


class Recorder(Part):
    """Keeps the cycles at which each of some one-bit outputs rose and fell."""

    def __init__(self, ports: Iterable[str]) -> None:
        self.watches = tuple(ports)
        self.edges: dict[str, list[int]] = defaultdict(list)

    def react(self, design: Stepped) -> int:
        for port in self.watches:
            if design[port] != len(self.edges[port]) % 2:
                self.edges[port].append(design.cycle)
        return NEVER


class Collector(Part):
    """Keeps the samples that a front end offers on `o`."""

    watches = ("o_valid",)

    def __init__(self) -> None:
        self.samples: list[list[int]] = []
        self._last = -1

    def react(self, design: Stepped) -> int:
        if design["o_valid"] and design.cycle != self._last:
            self._last = design.cycle
            self.samples.append(np.array([design["o_payload"]], "<u8").view("<i2")[:3].tolist())
            return design.cycle + 1
        return NEVER
