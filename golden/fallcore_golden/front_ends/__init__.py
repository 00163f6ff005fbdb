"""The choice of where a chip's samples come from, and the clock that the choice needs."""

from dataclasses import dataclass

from .. import timing
from ..config import Config
from ..errors import FallcoreError
from . import lis3dh, mpu6050, sensor, uart
from .axes import parse_axes
from .sensor import Sensor

FRONT_ENDS = ("stream", "i2c", "uart", "spi")
SENSORS = {"mpu6050": mpu6050.SENSOR, "mpu6050-like": mpu6050.LOOKALIKES, "lis3dh": lis3dh.SENSOR}
SILENT_S = 0.5
"""This long with no sample is a fault."""
STUCK_S = 2
"""So is this long a run of samples that repeat the one before on all three axes."""

FIRST_ADDRESS = -1
"""As `i2c_address`, stands for the first of the sensor's own."""

_OWNERS = {"baud": "uart", "sensor": "i2c", "axes": "i2c", "i2c_address": "i2c"}


@dataclass(frozen=True)
class FrontEnd:
    """A front end and its settings. None of it enters the fingerprint."""

    name: str = "stream"
    baud: int = uart.DEFAULT_BAUD
    axes: str = "x,y,z"
    """The sensor's axes that point to the wearer's left, up and forward."""
    i2c_address: int = FIRST_ADDRESS
    sensor: Sensor = mpu6050.SENSOR

    def __post_init__(self) -> None:
        if self.name not in FRONT_ENDS:
            raise FallcoreError(
                f"the front end must be one of {', '.join(FRONT_ENDS)}, not {self.name!r}"
            )
        addresses = self.sensor.addresses
        if self.i2c_address == FIRST_ADDRESS:
            object.__setattr__(self, "i2c_address", addresses[0])
        for setting, owner in _OWNERS.items():
            usual = addresses[0] if setting == "i2c_address" else getattr(FrontEnd, setting)
            if getattr(self, setting) != usual and self.name != owner:
                raise FallcoreError(f"--{setting.replace('_', '-')} needs --front-end {owner}")
        parse_axes(self.axes)
        if self.i2c_address not in addresses:
            choices = " or ".join(f"{address:#x}" for address in addresses)
            raise FallcoreError(
                f"the {self.sensor.title} is at {choices}, not {self.i2c_address:#x}"
            )

    @classmethod
    def of(cls, choice: "FrontEnd | str") -> "FrontEnd":
        """A name stands for that front end with its default settings."""
        return choice if isinstance(choice, FrontEnd) else cls(choice)

    def minimum_clock_hz(self, config: Config) -> int:
        """The slowest clock for both the core and this front end."""
        core = timing.minimum_clock_hz(config)
        if self.name == "uart":
            uart.check_baud(config, self.baud)
            return max(uart.LEAST_DIVISOR, -(-core // self.baud)) * self.baud
        return max(core, sensor.minimum_clock_hz(config)) if self.name == "i2c" else core

    def default_clock_hz(self, config: Config) -> int:
        """The minimum, which for I²C is rounded up to a megahertz and otherwise to a crystal."""
        if self.name == "uart":
            return self.minimum_clock_hz(config)
        if self.name == "i2c":
            return -(-self.minimum_clock_hz(config) // 10**6) * 10**6
        return timing.default_clock_hz(config)

    def check(self, config: Config, clock_hz: int) -> None:
        """Refuse a rate or a clock with which samples would be lost."""
        if self.name == "i2c":
            self.sensor.writes(config)
            sensor.quarter_cycles(config, clock_hz)
        if self.name == "uart":
            uart.check_baud(config, self.baud)
            uart.divisor(self.baud, clock_hz)
        timing.check_clock(config, clock_hz)
