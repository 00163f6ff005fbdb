"""SPI waveforms that are damaged, or that come from a clock of their own."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fallcore_golden.registers import SPI_CLOCK_RATIO

from ... import spi
from ...engine import Input

Wave: TypeAlias = NDArray[np.uint8]


def rising_edges(wave: Wave) -> NDArray[np.intp]:
    """The cycles in which SCK is first seen high."""
    return np.flatnonzero(np.diff((wave & Input.SPI_SCK).astype(int), prepend=0) > 0)


def received(wave: Wave, miso: Wave) -> bytes:
    """The bytes on MISO, each bit taken in the cycle before its rising edge."""
    return np.packbits(miso[rising_edges(wave) - 1]).tobytes()


def cut(data: bytes, bits: int) -> Wave:
    """Chip select rises after the first `bits` bits."""
    wave = spi.waveform(data)
    return np.append(wave[: SPI_CLOCK_RATIO * bits], wave[-2 * spi.GUARD :])


def dropped(data: bytes, bits: int, cycles: int) -> Wave:
    """Chip select is lost for `cycles` after `bits` bits, while the controller carries on."""
    wave = spi.waveform(data)
    wave[SPI_CLOCK_RATIO * bits :][:cycles] |= np.uint8(Input.SPI_CS_N)
    return wave


def flipped(data: bytes, first: int, burst: int = 1) -> bytes:
    """Invert bit number `first`, and those after it that are set in `burst` from bit 1 up."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    for offset in range(min(burst.bit_length(), len(bits) - first)):
        bits[first + offset] ^= burst >> offset & 1
    return np.packbits(bits).tobytes()


def slipped(data: bytes, bit: int, pulses: int) -> Wave:
    """The chip sees `pulses` of SCK for bit number `bit`: none, or two."""
    wave = spi.waveform(data)
    before, during, after = np.split(wave, SPI_CLOCK_RATIO * np.array([bit, bit + 1]))
    return np.concatenate([before, *[during] * pulses, after])


def unrelated(data: bytes, period: float, phase: float, rng: np.random.Generator) -> Wave:
    """SCK at `period` cycles a bit, starting `phase` of a cycle early, as the chip samples it.

    MOSI is noise except within a cycle of each rising edge.
    """
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    index, within = np.divmod(np.arange(phase, len(bits) * period), period)
    steady = np.abs(within - period / 2) <= 1
    mosi = np.where(steady, bits[index.astype(int)], rng.integers(0, 2, len(index)))
    body = mosi * Input.SPI_MOSI | (within >= period / 2) * Input.SPI_SCK
    return np.append(body, spi.waveform(b"")).astype(np.uint8)
