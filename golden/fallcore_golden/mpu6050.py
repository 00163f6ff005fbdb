"""What the I²C front end asks of an MPU-6050, and what it makes of the answers."""

import enum
import math
import re

import numpy as np
from numpy.typing import ArrayLike

from .config import ALLOWED, Config
from .errors import FallcoreError
from .formats import Ints, as_samples

ADDRESSES = (0x68, 0x69)
"""With AD0 low and high."""
IDENTITY = 0x68
INTERNAL_RATE_HZ = 1000
RATES_HZ = tuple(rate for rate in ALLOWED["sample_rate_hz"] if INTERNAL_RATE_HZ % rate == 0)
DEFAULT_RATE_HZ = 250
BANDWIDTHS_HZ = {2: 94, 3: 44, 4: 21}
"""Of the accelerometer, by DLPF_CFG."""
DEVICE_RESET = 0x80
GYRO_CLOCK = 0x01
"""Awake, on the X gyroscope's PLL, which holds the rate better than the internal oscillator."""
RANGE_8G = 0x10
"""4096 counts per g."""
DATA_READY = 0x01
PATIENCE_S = 0.1
"""The wait after a reset, the wait for the sensor to settle, and the longest wait for a sample."""

FASTEST_SCL_HZ = 100_000
LEAST_QUARTER = 2
STRETCH_LATENCY = 3
"""Cycles from releasing SCL to seeing it high, by which each bit is longer than four quarters."""
BITS_PER_SAMPLE = 220
"""A poll that just misses, one that hits, the data and the check take 209 bit times."""


class Register(enum.IntEnum):
    SMPLRT_DIV = 0x19
    CONFIG = 0x1A
    ACCEL_CONFIG = 0x1C
    INT_ENABLE = 0x38
    INT_STATUS = 0x3A
    ACCEL_XOUT_H = 0x3B
    PWR_MGMT_1 = 0x6B
    WHO_AM_I = 0x75


def settings(config: Config) -> dict[Register, int]:
    """The writes that follow a reset, in order. A rate that the sensor cannot make is refused.

    Waking comes first, so a sensor that loses power part of the way through is left asleep, never
    running on half of its settings.
    """
    rate = config.sample_rate_hz
    if rate not in RATES_HZ:
        raise FallcoreError(
            f"an MPU-6050 gives {', '.join(map(str, RATES_HZ))} samples a second, not {rate}: "
            f"generate and train with --set sample_rate_hz={DEFAULT_RATE_HZ}"
        )
    return {
        Register.PWR_MGMT_1: GYRO_CLOCK,
        Register.SMPLRT_DIV: INTERNAL_RATE_HZ // rate - 1,
        Register.CONFIG: next(code for code, hz in BANDWIDTHS_HZ.items() if 2 * hz <= rate),
        Register.ACCEL_CONFIG: RANGE_8G,
        Register.INT_ENABLE: DATA_READY,
    }


def minimum_clock_hz(config: Config) -> int:
    """The slowest clock at which the bus collects every sample."""
    return config.sample_rate_hz * BITS_PER_SAMPLE * (4 * LEAST_QUARTER + STRETCH_LATENCY)


def quarter_cycles(config: Config, clock_hz: int) -> int:
    """Cycles in a quarter of a bit. A clock too slow to collect every sample is refused."""
    if clock_hz < minimum_clock_hz(config):
        raise FallcoreError(
            f"a clock of {clock_hz} Hz is too slow for I²C at {config.sample_rate_hz} samples a "
            f"second: it needs at least {minimum_clock_hz(config)} Hz"
        )
    return max(LEAST_QUARTER, math.ceil(clock_hz / (4 * FASTEST_SCL_HZ)))


def mounting(axes: str) -> list[tuple[int, bool]]:
    """For the chip's x, y and z: which of the sensor's axes it is, and whether it is reversed."""
    parts = [part.strip() for part in axes.lower().split(",")]
    named = [part[-1] for part in parts if re.fullmatch("[+-]?[xyz]", part)]
    if len(parts) != 3 or sorted(named) != ["x", "y", "z"]:
        raise FallcoreError(f"--axes names x, y and z once each, as in y,-x,z; not {axes!r}")
    return [("xyz".index(part[-1]), part[0] == "-") for part in parts]


def mounted(readings: ArrayLike, axes: str) -> Ints:
    """The samples that the core gets from the sensor's `readings`.

    A reversed axis is complemented: that is one count (0.24 mg) under its negative, and cannot
    overflow.
    """
    rows = as_samples(readings)
    return np.column_stack([~rows[:, n] if flip else rows[:, n] for n, flip in mounting(axes)])
