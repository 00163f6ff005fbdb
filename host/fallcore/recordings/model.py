"""What a recording and a trial are."""

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats, Ints, to_counts

from . import axes, resample
from .resample import Series

__all__ = ["Kind", "ReadOptions", "Recording", "Series", "Trial"]


class Kind(enum.StrEnum):
    FALL = "fall"
    NEAR_FALL = "near-fall"
    DAILY = "daily"


@dataclass(frozen=True)
class ReadOptions:
    """What the user knows about a file. Each overrides the reader's guess."""

    rate: float | None = None
    """Samples a second; any time column is then ignored."""
    unit: str | None = None
    scale: float | None = None
    """Counts in 1 g."""
    columns: str | None = None
    """The x, y and z columns, by name or by number from 1, separated by commas."""
    time_column: str | None = None
    time_unit: str | None = None
    axes: str | None = None
    """The file's axes that become the chip's x, y and z, such as `y,-x,z`."""
    site: str | None = None
    member: str | None = None
    """The file in an archive, or the sheet in a workbook."""
    gyro_unit: str | None = None
    zero: float | tuple[float, ...] | None = None
    """What an axis reads at 0 g: one number, or one for each of the file's x, y and z."""

    def __post_init__(self) -> None:
        for name, value in (("rate", self.rate), ("scale", self.scale)):
            if value is not None and not (math.isfinite(value) and value > 0):
                raise FallcoreError(f"--{name} must be a number above zero, not {value}")
        if self.zero is not None and not (
            np.size(self.zero) in (1, 3) and np.isfinite(self.zero).all()
        ):
            raise FallcoreError(f"--zero takes one number, or three for x, y and z: {self.zero}")
        if self.unit and self.scale:
            raise FallcoreError("give --unit or --scale, not both")
        if self.axes:
            axes.matrix(self.axes)

    def flags(self) -> list[str]:
        """The same options as a command takes them, such as `["--site=waist"]`."""
        return [
            f"--{name.replace('_', '-')}={','.join(map(str, np.ravel(value)))}"
            for name, value in asdict(self).items()
            if value is not None
        ]


@dataclass
class Recording:
    """An accelerometer's readings, read on demand so a long one need not fit in memory."""

    name: str
    chunks: Callable[[], Iterator[Series]]
    """Gives the time stamps in seconds and acceleration in g, along the file's own axes."""
    axes: str = "x,y,z"
    assumed: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    gyroscope: Series | None = None
    """In rad/s, along the file's own axes."""
    magnetometer: Series | None = None
    sensor_axes: dict[str, str] = field(default_factory=dict)
    """For either of those two whose axes are not the accelerometer's, the mapping onto them."""
    unread: dict[str, Callable[[], Series]] = field(default_factory=dict)
    """Either of those two, if it is in a table that may be too long to read for nothing."""

    @classmethod
    def of(cls, name: str, acceleration: Series) -> "Recording":
        """A recording that is already in memory."""
        return cls(name, lambda: iter([acceleration]))

    def has(self, sensor: str) -> bool:
        """Whether there is a `gyroscope`, or a `magnetometer`."""
        return getattr(self, sensor) is not None or sensor in self.unread

    def sensor(self, name: str) -> Series | None:
        """The `gyroscope` or the `magnetometer`, read now if need be."""
        return self.unread[name]() if name in self.unread else getattr(self, name)

    def uniform(self, rate_hz: float) -> Iterator[Floats]:
        """Acceleration in g along the chip's axes, at `rate_hz` from the first sample."""
        turn = axes.matrix(self.axes).T
        try:
            for block in resample.uniform(self.chunks(), rate_hz):
                yield block @ turn
        except resample.TimeError as error:
            raise FallcoreError(f"{self.name}: {error}") from error

    def chip_samples(self, rate_hz: int) -> Iterator[Ints]:
        """What the chip's sensor would deliver, in chunks."""
        return map(to_counts, self.uniform(rate_hz))

    def acceleration(self, rate_hz: float) -> Floats:
        """The whole of `uniform`."""
        return np.concatenate(list(self.uniform(rate_hz)))


@dataclass(frozen=True)
class Trial:
    """A recording with its labels."""

    recording: Recording
    subject: str
    activity: str
    kind: Kind
    dataset: str = "manifest"
    site: str = "unknown"
    fall_type: str | None = None
    impact_s: float | None = None
    """Known only where a manifest gives it."""
    path: Path | None = None
    source: str = ""
    """The name of the manifest that lists it; for a `manifest.csv`, of that file's folder."""
    options: ReadOptions = field(default_factory=ReadOptions)
    """With these, `open_recording(path, options)` reads the same recording again."""

    @property
    def set_name(self) -> str:
        """What to call the recordings that came with it."""
        return self.source or self.dataset

    @property
    def person(self) -> str:
        """The subject with the data set's name, since data sets number their subjects alike."""
        return self.subject if self.dataset == "manifest" else f"{self.dataset} {self.subject}"
