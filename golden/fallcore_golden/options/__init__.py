"""What may be added to a core when it is generated."""

import math
from dataclasses import dataclass, field

from ..config import Config
from ..errors import FallcoreError
from ..front_ends import uart
from ..misfit import check_fits
from ..profile import Profile
from ..registers import Option

HOST_PATIENCE_S = 4
"""A chip that arms itself leaves the spare bank to a host for this long after its last word."""
TEST_PATIENCE_S = 30
"""A test ends by itself this long after the host's last sample, or its last write to TEST."""
FLASH_BYTES = 1 << 24
"""What the three address bytes of a flash's read command reach."""


@dataclass(frozen=True)
class Options:
    """The default is none of them. None enters the fingerprint, so a profile serves any choice."""

    profile: Profile | None = field(default=None, hash=False)
    """A profile in ROM, with which the chip arms itself."""
    flash_offset: int | None = None
    """The chip arms itself from SPI flash, where the profile's image starts at this byte."""
    bridge_baud: int | None = None
    """The registers can also be reached over a serial link at this rate."""
    upright: bool = False
    """The UPRIGHT status bit."""
    test_mode: bool = False
    """The TEST register, with which a host's samples take the sensor's place."""
    sensor_check: bool = False
    """For a chip that reads a sensor: SENSOR_ID, and the status bits that say what is wrong."""
    chirp: bool = False
    """For a board: its buzzer chirps while the chip is unarmed or the sensor is at fault."""
    bus: str | None = None
    """A standard bus in place of SPI, by its name in `fallcore_hdl.buses.adapters.ADAPTERS`."""
    bus_clock_hz: int = 50_000_000
    """That bus's clock, for the timing constraints alone: the logic works at any."""
    back_pressure: bool = False
    """The source of samples holds each until `ready`, so one that must wait is no OVERRUN."""
    bridge_lock: bool = False
    """The bridge may only read and acknowledge, but for a minute after a long press."""
    gravity: bool = False
    """The registers that say which way gravity points, and whether the sensor is worn wrongly."""
    memory_test: bool = False
    """A March test of every memory, which a host starts."""

    @property
    def boots(self) -> bool:
        """Whether the chip arms itself."""
        return self.profile is not None or self.flash_offset is not None

    @property
    def present(self) -> frozenset[Option]:
        """The bits that these options set in the OPTIONS register."""
        chosen = {
            Option.BUILT_IN_PROFILE: self.profile is not None,
            Option.FLASH_BOOT: self.flash_offset is not None,
            Option.BRIDGE: self.bridge_baud is not None,
            Option.UPRIGHT: self.upright,
            Option.TEST_MODE: self.test_mode,
            Option.SENSOR_CHECK: self.sensor_check,
            Option.BUS: self.bus is not None,
            Option.BACK_PRESSURE: self.back_pressure,
            Option.BRIDGE_LOCK: self.bridge_lock,
            Option.GRAVITY: self.gravity,
            Option.MEMORY_TEST: self.memory_test,
        }
        return frozenset(option for option, wanted in chosen.items() if wanted)

    def clock_from(self, clock_hz: int) -> int:
        """The first clock from `clock_hz` up that makes the bridge's rate exactly."""
        if not self.bridge_baud:
            return clock_hz
        return max(uart.LEAST_DIVISOR, math.ceil(clock_hz / self.bridge_baud)) * self.bridge_baud

    def check_front_end(self, name: str) -> None:
        """Refuse what cannot work with this front end."""
        if self.sensor_check and name not in ("i2c", "spi-sensor"):
            raise FallcoreError("the option sensor_check needs the i2c or spi-sensor front end")
        if self.back_pressure and name != "stream":
            raise FallcoreError(
                f"--back-pressure needs the sample ports: the {name} front end cannot wait"
            )

    def check(self, config: Config, clock_hz: int) -> None:
        """Refuse what cannot work on this chip, at this clock."""
        if self.profile is not None and self.flash_offset is not None:
            raise FallcoreError(
                "a chip arms itself from a built-in profile or from flash, not both"
            )
        if self.profile is not None:
            check_profile(self.profile, config)
        last = FLASH_BYTES - 2 * config.image_words
        if self.flash_offset is not None and not 0 <= self.flash_offset <= last:
            raise FallcoreError(
                f"--flash-offset must be from 0 to {last:#x}, not {self.flash_offset:#x}"
            )
        if self.bus_clock_hz <= 0:
            raise FallcoreError(f"--bus-clock must be above 0 Hz, not {self.bus_clock_hz}")
        if self.bridge_lock and self.bridge_baud is None:
            raise FallcoreError("--bridge-lock needs --bridge")
        if self.bridge_baud is not None:
            uart.divisor(self.bridge_baud, clock_hz, "--bridge")


def check_profile(profile: Profile, config: Config) -> None:
    """Refuse a profile that this chip would reject."""
    check_fits(profile.config, config)


NO_OPTIONS = Options()
