"""The choice of where a chip's samples come from, and the clock that the choice needs."""

import math
from dataclasses import dataclass, replace

from .. import timing
from ..config import Config
from ..errors import FallcoreError
from . import adxl362, lis3dh, mpu6050, sensor, spi_sensor, uart
from .axes import parse_axes
from .sensor import Sensor
from .spi_sensor import SpiSensor

FRONT_ENDS = ("stream", "i2c", "uart", "spi", "spi-sensor")
"""`spi` takes samples that the host writes, and `spi-sensor` reads a sensor on a bus of its own."""
SENSORS = {
    "mpu6050": mpu6050.SENSOR,
    "mpu6050-like": mpu6050.LOOKALIKES,
    "lis3dh": lis3dh.SENSOR,
    "adxl362": adxl362.SENSOR,
}
CRYSTAL_HZ = 32768
SILENT_S = 0.5
"""This long with no sample is a fault."""
STUCK_S = 2
"""So is this long a run of samples that repeat the one before on all three axes."""

FIRST_ADDRESS = -1
"""As `i2c_address`, stands for the first of the sensor's own."""
USUAL_SENSOR = replace(mpu6050.SENSOR)
"""As `sensor`, stands for the ADXL362 on `spi-sensor`, and otherwise for the MPU-6050."""


@dataclass(frozen=True)
class FrontEnd:
    """A front end and its settings. None of it enters the fingerprint."""

    name: str = "stream"
    baud: int = uart.DEFAULT_BAUD
    axes: str = "x,y,z"
    """The sensor's axes that point to the wearer's left, up and forward."""
    i2c_address: int = FIRST_ADDRESS
    sensor: Sensor = USUAL_SENSOR

    def __post_init__(self) -> None:
        if self.name not in FRONT_ENDS:
            raise FallcoreError(
                f"the front end must be one of {', '.join(FRONT_ENDS)}, not {self.name!r}"
            )
        if self.sensor is USUAL_SENSOR:
            usual = adxl362.SENSOR if self.name == "spi-sensor" else mpu6050.SENSOR
            object.__setattr__(self, "sensor", usual)
        part = self.sensor
        first_address = part.addresses[0] if part.addresses else FIRST_ADDRESS
        if self.i2c_address == FIRST_ADDRESS:
            object.__setattr__(self, "i2c_address", first_address)
        # Each option: whether it was given, and the front end that it belongs to.
        options = {
            "--baud": (self.baud != FrontEnd.baud, "uart"),
            "--sensor": (self.has_sensor or part is not mpu6050.SENSOR, part.front_end),
            "--axes": (self.axes != FrontEnd.axes, part.front_end),
            "--i2c-address": (self.i2c_address != first_address, "i2c"),
        }
        for option, (given, owner) in options.items():
            if given and self.name != owner:
                which = f" for the {part.title}" if option == "--sensor" else ""
                raise FallcoreError(f"{option} needs --front-end {owner}{which}")
        parse_axes(self.axes)
        if self.name == "i2c" and self.i2c_address not in part.addresses:
            choices = " or ".join(f"{address:#x}" for address in part.addresses)
            raise FallcoreError(f"the {part.title} is at {choices}, not {self.i2c_address:#x}")

    @classmethod
    def of(cls, choice: "FrontEnd | str") -> "FrontEnd":
        """A name stands for that front end with its default settings."""
        return choice if isinstance(choice, FrontEnd) else cls(choice)

    @property
    def has_sensor(self) -> bool:
        """Whether the chip itself sets up `sensor` and reads it."""
        return self.name in ("i2c", "spi-sensor")

    def minimum_clock_hz(self, config: Config) -> int:
        """The slowest clock for both the core and this front end."""
        core = timing.minimum_clock_hz(config)
        if self.name == "uart":
            uart.check_baud(config, self.baud)
            return max(uart.LEAST_DIVISOR, -(-core // self.baud)) * self.baud
        if not self.has_sensor:
            return core
        if isinstance(self.sensor, SpiSensor):
            bus = spi_sensor.minimum_clock_hz(config, self.sensor)
        else:
            bus = sensor.minimum_clock_hz(config)
        # The sensor sets the pace, so the core must keep up with one that runs fast.
        return max(bus, math.ceil(core / sensor.SHORTEST_PERIOD))

    def default_clock_hz(self, config: Config) -> int:
        """The minimum, which for I²C is rounded up to a megahertz and otherwise to a crystal."""
        step = {"uart": 1, "i2c": 10**6}.get(self.name, CRYSTAL_HZ)
        return -(-self.minimum_clock_hz(config) // step) * step

    def check(self, config: Config, clock_hz: int) -> None:
        """Refuse a rate or a clock with which samples would be lost."""
        if self.has_sensor:
            self.sensor.writes(config)
            if self.name == "i2c":
                sensor.quarter_cycles(config, clock_hz)
            if not clock_hz >= (least := self.minimum_clock_hz(config)):
                raise FallcoreError(
                    f"a clock of {clock_hz} Hz is too slow for this chip with the "
                    f"{self.sensor.title} at {config.sample_rate_hz} samples a second, or at a "
                    f"tenth more if the part runs fast: it needs at least {least} Hz"
                )
        if self.name == "uart":
            uart.check_baud(config, self.baud)
            uart.divisor(self.baud, clock_hz)
        timing.check_clock(config, clock_hz)
