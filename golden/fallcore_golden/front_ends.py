"""The choice of where a chip's samples come from, and the clock that the choice needs."""

from dataclasses import dataclass, fields

from . import mpu6050, timing, uart
from .config import Config
from .errors import FallcoreError

FRONT_ENDS = ("stream", "i2c", "uart", "spi")
SILENT_S = 0.5
"""This long with no sample is a fault."""
STUCK_S = 2
"""So is this long a run of samples that repeat the one before on all three axes."""

_OWNERS = {"baud": "uart", "axes": "i2c", "i2c_address": "i2c"}


@dataclass(frozen=True)
class FrontEnd:
    """A front end and its settings. None of it enters the fingerprint."""

    name: str = "stream"
    baud: int = uart.DEFAULT_BAUD
    axes: str = "x,y,z"
    """The sensor's axes that point to the wearer's left, up and forward."""
    i2c_address: int = mpu6050.ADDRESSES[0]

    def __post_init__(self) -> None:
        if self.name not in FRONT_ENDS:
            raise FallcoreError(
                f"the front end must be one of {', '.join(FRONT_ENDS)}, not {self.name!r}"
            )
        for field in fields(self)[1:]:
            if getattr(self, field.name) != field.default and self.name != _OWNERS[field.name]:
                option = field.name.replace("_", "-")
                raise FallcoreError(f"--{option} needs --front-end {_OWNERS[field.name]}")
        mpu6050.mounting(self.axes)
        if self.i2c_address not in mpu6050.ADDRESSES:
            raise FallcoreError(f"an MPU-6050 is at 0x68 or 0x69, not {self.i2c_address:#x}")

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
        return max(core, mpu6050.minimum_clock_hz(config)) if self.name == "i2c" else core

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
            mpu6050.settings(config)
            mpu6050.quarter_cycles(config, clock_hz)
        if self.name == "uart":
            uart.check_baud(config, self.baud)
            uart.divisor(self.baud, clock_hz)
        timing.check_clock(config, clock_hz)
