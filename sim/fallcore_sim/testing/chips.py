"""Chips that several tests share, so that each is compiled once."""

from dataclasses import replace

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd, lis3dh, sensor
from fallcore_golden.front_ends.spi_sensor import SpiSensor
from fallcore_golden.options import Options

SMALL = Config("paper", sample_rate_hz=50, window=16, max_vectors=4)
"""For tests of what surrounds the core."""
EQUIPMENT = Options(flash_offset=0xA5C3F1, bridge_baud=115200, upright=True, test_mode=True)
CORE_NS = 100
BUS_NS = (14, 94, 310)
"""A much faster bus, one whose edges drift slowly past the core's, and a slower one."""

_AT_250, _AT_100 = Config(sample_rate_hz=250), replace(SMALL, sample_rate_hz=100)
I2C_FRONT_ENDS = {
    "mpu6050": (_AT_250, FrontEnd("i2c"), sensor.minimum_clock_hz(_AT_250)),
    "lis3dh": (_AT_100, FrontEnd("i2c", axes="-z,x,y", sensor=lis3dh.SENSOR), 800_000),
}
"""For each sensor: a chip, its front end and its clock."""
_LIS3DH_ON_SPI = SpiSensor(
    "LIS3DH on SPI",
    read_command=0xC0,
    write_command=0x40,
    separate_command=False,
    mode=3,
    identity_register=0x0F,
    identities=(0x33,),
    setup={100: [(0x23, 0xA0), (0x22, 0x10), (0x20, 0x57)]},
    check=(0x23, 0xA0),
    data_register=0x28,
    byte_order="little",
    counts_per_g=4000,
)
SPI_FRONT_ENDS = {
    "adxl362": (_AT_100, FrontEnd("spi-sensor", axes="-z,x,y"), 32768),
    "declared": (_AT_100, FrontEnd("spi-sensor", sensor=_LIS3DH_ON_SPI), 5_000_000),
}
"""Likewise. The second has the other mode, the other kind of command, and a divided SCK."""


def is_preset(config: Config) -> bool:
    """Is it a preset with nothing changed?"""
    return config == Config(config.preset)
