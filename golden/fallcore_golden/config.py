"""The one object that fixes a chip's rates, widths, window, capacity and parallelism."""

import json
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from .errors import FallcoreError
from .features.plan import Plan, plan
from .features.registry import KNOWN_BY_NAME, find
from .formats import MAX_KEPT_FEATURES, STORE_WORDS
from .presets import DEFAULT_PRESET, PRESETS, Preset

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
MODELS = ("predictor", "confirmer")
TRAILER_WORDS = 4
MAX_IMAGE_WORDS = 8192


def choices(name: str) -> str:
    """The values that one of `ALLOWED` may take, in words."""
    allowed = ALLOWED[name]
    if isinstance(allowed, range):
        return f"a whole number from {allowed[0]} to {allowed[-1]}"
    return "one of " + ", ".join(map(str, allowed))


class _UnlessThePresetSays(int):
    """A default that gives way to the preset's own, in `Preset.defaults`."""


@dataclass(frozen=True)
class ModelLayout:
    """Where one SVM lies in the profile image."""

    features: int
    capacity: int
    base: int

    @property
    def columns(self) -> int:
        """The features, and spare columns with no gain that make a row a multiple of four words.

        A row is a vector's columns and its weight, and one image must serve any number of lanes.
        """
        return self.features | max(ALLOWED["lanes"]) - 1

    @property
    def end(self) -> int:
        """The first word after it: two rows of scaling, count and bias, then a row a vector."""
        return self.base + (2 + self.capacity) * (self.columns + 1)


@dataclass(frozen=True)
class Config:
    """A chip. The golden model and the hardware both take every size from here."""

    preset: str = DEFAULT_PRESET
    """The design, by its name in `PRESETS`."""
    sample_rate_hz: int = _UnlessThePresetSays(256)
    """Samples a second."""
    window: int = 64
    """Samples under the window features."""
    highpass_shift: int = _UnlessThePresetSays(8)
    """The high-pass filter's time constant is `2**highpass_shift` samples."""
    svs_mode: str = "peak"
    """`peak` holds the highest SVS of each eighth of a second; `pick` takes the last."""
    max_vectors: int = _UnlessThePresetSays(128)
    """The support vectors that the predictor has room for."""
    max_confirm_vectors: int = _UnlessThePresetSays(64)
    """The same for the confirmer."""
    vector_bits: int = _UnlessThePresetSays(12)
    """Width of a scaled feature and of a support vector's coordinate."""
    kernel_bits: int = _UnlessThePresetSays(7)
    """Address width of the kernel's table."""
    lanes: int = 1
    """Coordinates that the SVM squares in one cycle. It changes timing and no value."""
    record_slots: int = 4
    """Records in the 4 KB store: four at 16 rows a second, or two at 32."""
    predictor: Sequence[str] | None = None
    """Names of declared features, in place of the preset's. `design` has the lists in force."""
    confirmer: Sequence[str] | None = None
    """The same for the confirmer. An empty list leaves it out."""

    def __post_init__(self) -> None:
        for name, allowed in ALLOWED.items():
            value = getattr(self, name)
            if isinstance(value, _UnlessThePresetSays):
                value = PRESETS[self.preset].defaults.get(name, int(value))
                object.__setattr__(self, name, value)
            if type(value) is not type(next(iter(allowed))) or value not in allowed:
                raise FallcoreError(f"{name} must be {choices(name)}, not {value!r}")
        for model in MODELS:
            names = _feature_names(model, getattr(self, model))
            own = names != getattr(PRESETS[self.preset], model)
            object.__setattr__(self, model, names if own else None)
        if not self.design.predictor:
            raise FallcoreError("the predictor needs at least one feature")
        if self.design.keeps_decision and len(self.design.confirmer) > MAX_KEPT_FEATURES:
            raise FallcoreError(
                f"the confirmer has {len(self.design.confirmer)} features, and the event record of "
                f"{self.preset} has room for {MAX_KEPT_FEATURES}"
            )
        if self.image_words > MAX_IMAGE_WORDS:
            raise FallcoreError(
                f"the profile would take {self.image_words} words and at most {MAX_IMAGE_WORDS} "
                "are addressable: take fewer features, or lower max_vectors or max_confirm_vectors"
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

    def to_dict(self) -> dict[str, Any]:
        """What `from_dict` takes. A list of features is there only if it is not the preset's."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def changes(self) -> dict[str, Any]:
        """The settings in which it differs from its preset."""
        usual = Config(self.preset).to_dict()
        return {name: value for name, value in self.to_dict().items() if value != usual.get(name)}

    def flags(self) -> str:
        """The options that choose this chip on the command line."""
        settings = (
            f"--set {name}={','.join(value) if name in MODELS else value}"
            for name, value in self.changes().items()
        )
        return " ".join([f"--preset {self.preset}", *settings])

    @property
    def design(self) -> Preset:
        """The preset, with this chip's own lists of features."""
        own = {model: names for model in MODELS if (names := getattr(self, model)) is not None}
        return replace(PRESETS[self.preset], **own) if own else PRESETS[self.preset]

    @property
    def plan(self) -> Plan:
        """All that the feature engine computes."""
        design = self.design
        return plan((*design.predictor, *filter(None, [design.gate])), design.confirmer)

    @property
    def models(self) -> tuple[ModelLayout, ...]:
        """The predictor, then the confirmer if there is one."""
        preset = self.design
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
        Beyond its three lists, a preset enters only where it departs from the published design.
        """
        design, published = asdict(self.design), asdict(Preset(()))
        kept = (*MODELS, "candidates")
        values = asdict(self) | {k: v for k, v in design.items() if k in kept or v != published[k]}
        features = self.plan.features
        if defined := sorted(features.keys() - KNOWN_BY_NAME):
            values["features"] = [features[name].definition() for name in defined]
        for name in ("lanes", "record_slots", "defaults"):
            values.pop(name, None)
        if len(self.models) == 1:
            del values["max_confirm_vectors"]
        return zlib.crc32(json.dumps(values, sort_keys=True).encode())


def _feature_names(model: str, given: object) -> tuple[str, ...] | None:
    """From a list, or from names with commas between."""
    if given is None:
        return None
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        raise FallcoreError(f"{model} must be a list of features' names, not {given!r}")
    for name in given:
        if given.count(find(name).name) > 1:
            raise FallcoreError(f"the {model} has the feature {name} twice")
    return tuple(given)
