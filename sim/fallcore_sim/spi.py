"""An SPI controller's waveform, cycle by cycle, in mode 0."""

import numpy as np
from numpy.typing import NDArray

from fallcore_golden.registers import SPI_CLOCK_RATIO

from .engine import Input

GUARD = 3
"""Cycles that chip select stays low after the last edge, and then high."""


def waveform(data: bytes, period: int = SPI_CLOCK_RATIO) -> NDArray[np.uint8]:
    """The SPI pins' `Input` bits for one transfer, with `period` cycles a bit."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)
    clock = (np.arange(period) >= period // 2) * Input.SPI_SCK
    body = (bits[:, None] * Input.SPI_MOSI | clock).ravel()
    return np.concatenate([body, [0] * GUARD, [Input.SPI_CS_N] * GUARD]).astype(np.uint8)


def reply(miso: NDArray[np.uint8], period: int = SPI_CLOCK_RATIO) -> bytes:
    """The bytes on MISO, each bit taken in the cycle before its rising edge."""
    return np.packbits(miso[: -2 * GUARD][period // 2 - 1 :: period]).tobytes()
