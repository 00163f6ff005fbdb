"""What a simulator must do to stand under a `Bench`."""

import enum
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Input(enum.IntEnum):
    """The core's one-bit inputs, as masks in the byte that drives a cycle."""

    RST = 1
    SPI_SCK = 2
    SPI_CS_N = 4
    SPI_MOSI = 8
    CANCEL = 16
    SENSOR_FAULT = 32


@dataclass(frozen=True)
class Waveform:
    """A VCD file to write, and the cycles that it should hold."""

    path: Path
    cycles: range


@dataclass(frozen=True)
class Stretch:
    """The stimulus for some consecutive cycles."""

    cycles: range
    inputs: NDArray[np.uint8]
    """`Input` bits for the first cycles; the last byte then holds."""
    due: NDArray[np.int64]
    """The cycle in which each sample is offered, rising."""
    samples: NDArray[np.uint64]


class Engine(Protocol):
    def run(
        self, stretch: Stretch, levels: NDArray[np.uint8]
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """Return MISO for each byte of `inputs`, and rows of cycle, probe and value.

        `levels` has each pin's last level at its probe's number, and is kept up to date.
        """

    def close(self) -> None:
        """Finish the waveform and free the simulator."""
