"""The one object that fixes a chip's rates, widths, window, capacity and parallelism."""

import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from .errors import FallcoreError
from .formats import STORE_WORDS
from .presets import DEFAULT_PRESET, PRESETS

ALLOWED: dict[str, Collection[Any]] = {
    "preset": tuple(PRESETS),
    "sample_rate_hz": range(50, 401),
    "window": (16, 32, 64, 128),
    "highpass_shift": range(4, 11),
    "svs_mode": ("peak", "pick"),
    "max_vectors": range(1, 257),
    "max_confirm_vectors": range(1, 129),
    "vector_bits": range(10, 15),
    "kernel_bits": range(5, 9),
    "lanes": (1, 2, 4),
    "record_slots": (2, 4),
}
TRAILER_WORDS = 4
MAX_IMAGE_WORDS = 8192


@dataclass(frozen=True)
class ModelLayout:
    """Where one SVM lies in the profile image."""

    features: int
    capacity: int
    base: int

    @property
    def end(self) -> int:
        """The first word after it: two rows of scaling, count and bias, then a row a vector."""
        return self.base + (2 + self.capacity) * (self.features + 1)


@dataclass(frozen=True)
class Config:
    """A chip. The golden model and the hardware both take every size from here."""

    preset: str = DEFAULT_PRESET
    sample_rate_hz: int = 256
    window: int = 64
    """Samples under the window features."""
    highpass_shift: int = 8
    """The high-pass filter's time constant is 2**highpass_shift samples."""
    svs_mode: str = "peak"
    """`peak` holds the highest SVS of each eighth of a second; `pick` takes the last."""
    max_vectors: int = 128
    max_confirm_vectors: int = 64
    vector_bits: int = 12
    """Width of a scaled feature and of a support vector's coordinate."""
    kernel_bits: int = 7
    """Address width of the kernel's table."""
    lanes: int = 1
    """Coordinates that the SVM squares in one cycle. It changes timing and no value."""
    record_slots: int = 4
    """Records in the 4 KB store: four at 16 rows a second, or two at 32."""

    def __post_init__(self) -> None:
        for name, allowed in ALLOWED.items():
            value = getattr(self, name)
            if type(value) is not type(next(iter(allowed))) or value not in allowed:
                choices = (
                    f"a whole number from {allowed[0]} to {allowed[-1]}"
                    if isinstance(allowed, range)
                    else "one of " + ", ".join(map(str, allowed))
                )
                raise FallcoreError(f"{name} must be {choices}, not {value!r}")
        if self.image_words > MAX_IMAGE_WORDS:
            raise FallcoreError(
                f"the profile would take {self.image_words} words and at most {MAX_IMAGE_WORDS} "
                "are addressable: lower max_vectors or max_confirm_vectors"
            )

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Config":
        """Build a `Config` from a user's keys, naming any that is unknown."""
        known = [field.name for field in fields(cls)]
        for name in values:
            if name not in known:
                raise FallcoreError(f"unknown setting {name!r}: choose from {', '.join(known)}")
        whole = {k: int(v) for k, v in values.items() if isinstance(v, float) and v.is_integer()}
        return cls(**{**values, **whole})

    @property
    def models(self) -> tuple[ModelLayout, ...]:
        """The predictor, then the confirmer if the preset has one."""
        preset = PRESETS[self.preset]
        predictor = ModelLayout(len(preset.predictor), self.max_vectors, 0)
        if not preset.confirmer:
            return (predictor,)
        confirmer = ModelLayout(len(preset.confirmer), self.max_confirm_vectors, predictor.end)
        return predictor, confirmer

    @property
    def image_words(self) -> int:
        """Length of the profile image in 16-bit words."""
        return self.models[-1].end + TRAILER_WORDS

    @property
    def vector_fraction(self) -> int:
        """Fraction bits of a scaled feature, whose range is always ±8 kernel widths."""
        return self.vector_bits - 4

    @property
    def record_words(self) -> int:
        """Length of one event record in 16-bit words."""
        return STORE_WORDS // self.record_slots

    @property
    def row_rate_hz(self) -> int:
        """Rows a second in an event record."""
        return 64 // self.record_slots

    @property
    def fingerprint(self) -> int:
        """A 32-bit digest of all that gives a profile its meaning.

        `lanes` and `record_slots` are left out, so one profile serves every choice of them.
        """
        values = asdict(self) | asdict(PRESETS[self.preset])
        del values["lanes"], values["record_slots"]
        if len(self.models) == 1:
            del values["max_confirm_vectors"]
        return zlib.crc32(json.dumps(values, sort_keys=True).encode())
