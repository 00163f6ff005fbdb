"""Holds a block's Verilog to a model, at every port and in every cycle.

The model and what surrounds it run first, with no RTL, and leave a table of levels. The compiled
Verilog then plays that table. So a test can keep its script, and replay it in milliseconds.
"""

from array import array
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from fallcore_golden.errors import MismatchError

from .. import shell
from ..parts.stepped import Stepped

ANY = -1
"""The level of an output while it means nothing."""

Levels: TypeAlias = SimpleNamespace
"""Each port's level in one cycle, as an attribute."""
Process: TypeAlias = Iterator[None]
"""It sets some ports' levels, which hold until it sets them again, and yields to end the cycle."""
Model: TypeAlias = Callable[[Levels, Levels], Process]
"""Takes `now` and `was`. A register follows from `was`, and a gate from `now`."""


def pause(cycles: int) -> Process:
    """Let cycles pass."""
    for _ in range(cycles):
        yield


class Script:
    """`now` is the cycle that is being written, and `was` the one before. It starts after a reset.

    Every level starts at 0, but for the `clocks`. A clock's level says whether it has an edge at
    the end of the cycle, so two clocks can run at any ratio.
    """

    def __init__(self, verilog: str, top: str, clocks: Sequence[str] = ("clk",)) -> None:
        self._verilog, self._top, self._clocks = verilog, top, clocks
        self._ports = list(shell.ports(verilog, top))
        levels = {port: int(port in clocks) for port in self._ports}
        self.now, self.was = Levels(**levels), Levels(**levels)
        self._levels, self._cycles = array("q"), array("q")

    def hold(self, cycles: int = 1) -> None:
        """Let cycles pass with the levels of `now`."""
        levels = vars(self.now)
        self._levels.extend(levels.values())
        self._cycles.append(cycles)
        vars(self.was).update(levels)

    def run(self, stimulus: Process, model: Model) -> "Script":
        """Run both until `stimulus` ends. The model starts again after each cycle with `rst`."""
        process = model(self.now, self.was)
        for _ in stimulus:
            next(process)
            self.hold()
            if self.was.rst:
                process = model(self.now, self.was)
        return self

    def _table(self) -> np.ndarray:
        if strangers := set(vars(self.now)) - set(self._ports):
            raise MismatchError(f"{self._top} has no port {', '.join(sorted(strangers))}")
        return np.frombuffer(self._levels, np.int64).reshape(-1, len(self._ports))

    def __getitem__(self, port: str) -> np.ndarray:
        """A port's level at each `hold`, for a test to see what its stimulus has reached."""
        return self._table()[:, self._ports.index(port)]

    def check(self) -> None:
        """Raise `MismatchError` at the first output of the Verilog that is not the model's."""
        design = Stepped(self._verilog, self._top, 1)
        design.reset()
        design.play(self._ports, self._table(), self._cycles, self._clocks)
