"""Chips that several tests share, so that each is compiled once."""

from dataclasses import replace

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd, lis3dh, sensor
from fallcore_golden.options import Options

SMALL = Config("paper", sample_rate_hz=50, window=16, max_vectors=4)
"""For tests of what surrounds the core."""
EQUIPMENT = Options(flash_offset=0xA5C3F1, bridge_baud=115200, upright=True, test_mode=True)

_AT_250, _AT_100 = Config(sample_rate_hz=250), replace(SMALL, sample_rate_hz=100)
I2C_FRONT_ENDS = {
    "mpu6050": (_AT_250, FrontEnd("i2c"), sensor.minimum_clock_hz(_AT_250)),
    "lis3dh": (_AT_100, FrontEnd("i2c", axes="-z,x,y", sensor=lis3dh.SENSOR), 800_000),
}
"""For each sensor: a chip, its front end and its clock."""


def is_preset(config: Config) -> bool:
    """Is it a preset with nothing changed?"""
    return config == Config(config.preset)
