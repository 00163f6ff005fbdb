"""A patient's parameters: the JSON file and the image that goes to the chip."""

import json
import reprlib
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from .config import MODELS, Config, ModelLayout
from .crc import profile_crc
from .errors import FallcoreError
from .formats import SVS_BITS, WORD_BITS
from .support.documents import Document, refuse_constant
from .support.files import write_atomic

FORMAT, VERSION = "fallcore-profile", 1
MAX_FILE_BYTES = 16 << 20
_FILE = Document(FORMAT, VERSION, "profile", "profile", MAX_FILE_BYTES)


def _integer(name: str, value: Any, bits: int, *, signed: bool = True) -> int:
    low, high = (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)
    number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not number or not low <= value <= high or value != int(value):
        raise FallcoreError(
            f"{name} must be a whole number from {low} to {high}, not {reprlib.repr(value)}"
        )
    return int(value)


def _items(name: str, values: Any) -> enumerate[Any]:
    if not isinstance(values, list | tuple | np.ndarray):
        raise FallcoreError(f"{name} must be a list, not {reprlib.repr(values)}")
    return enumerate(values)


def _words(name: str, values: Any, bits: int = WORD_BITS) -> tuple[int, ...]:
    return tuple(_integer(f"{name}[{i}]", value, bits) for i, value in _items(name, values))


@dataclass(frozen=True)
class SvmModel:
    """One SVM in the chip's integers. Lists and arrays are taken, and kept as tuples.

    A feature f is scaled to (f · gain >> 13) + offset. The gains carry the kernel's width too.
    """

    offsets: tuple[int, ...]
    gains: tuple[int, ...]
    vectors: tuple[tuple[int, ...], ...]
    weights: tuple[int, ...]
    bias: int

    def __post_init__(self) -> None:
        for name in ("offsets", "gains", "weights"):
            object.__setattr__(self, name, _words(name, getattr(self, name)))
        vectors = (_words(f"vectors[{i}]", row) for i, row in _items("vectors", self.vectors))
        object.__setattr__(self, "vectors", tuple(vectors))
        object.__setattr__(self, "bias", _integer("bias", self.bias, WORD_BITS))
        if len(self.weights) != len(self.vectors):
            raise FallcoreError(f"{len(self.vectors)} vectors have {len(self.weights)} weights")
        if any(len(row) != len(self.gains) for row in (self.offsets, *self.vectors)):
            raise FallcoreError("offsets, gains and each vector must have the same length")

    def check_fit(self, name: str, layout: ModelLayout, vector_bits: int) -> None:
        """Refuse a model that the chip has no room for."""
        if len(self.gains) != layout.features:
            raise FallcoreError(f"the {name} has {len(self.gains)} features, not {layout.features}")
        if len(self.vectors) > layout.capacity:
            raise FallcoreError(
                f"the {name} has {len(self.vectors)} vectors and the chip holds {layout.capacity}"
            )
        for i, vector in enumerate(self.vectors):
            _words(f"{name} vectors[{i}]", vector, vector_bits)

    def words(self, layout: ModelLayout) -> list[int]:
        """This model's part of the image."""
        spare = [0] * (layout.columns - layout.features)
        words = [word for pair in zip(self.offsets, self.gains, strict=True) for word in pair]
        words += [*spare, *spare, len(self.vectors), self.bias]
        for vector, weight in zip(self.vectors, self.weights, strict=True):
            words += [*vector, *spare, weight]
        return words + [0] * (layout.end - layout.base - len(words))


@dataclass(frozen=True)
class Profile:
    """The integers that go to the chip, the `Config` that they fit, and where they came from."""

    config: Config
    threshold: int
    """A frame is loud when SVS exceeds this, in units of 1/SVS_ONE g²."""
    predictor: SvmModel
    confirmer: SvmModel | None = None
    provenance: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        threshold = _integer("threshold", self.threshold, SVS_BITS, signed=False)
        object.__setattr__(self, "threshold", threshold)
        if len(self.models) != len(self.config.models):
            verb = "takes no" if self.confirmer else "needs a"
            raise FallcoreError(f"this {self.config.preset} chip {verb} confirmer")
        for name, model, layout in zip(MODELS, self.models, self.config.models, strict=False):
            model.check_fit(name, layout, self.config.vector_bits)

    @property
    def models(self) -> tuple[SvmModel, ...]:
        """The predictor, then the confirmer if there is one."""
        return (self.predictor, self.confirmer) if self.confirmer else (self.predictor,)

    def image(self) -> bytes:
        """The big-endian words to upload. The CRC starts from the `Config`'s fingerprint."""
        pairs = zip(self.models, self.config.models, strict=True)
        words = [word for model, layout in pairs for word in model.words(layout)]
        body = np.array([*words, VERSION, self.threshold], ">i2").tobytes()
        return body + profile_crc(body, self.config.fingerprint).to_bytes(4, "big")

    @property
    def id(self) -> int:
        """The image's CRC, which the chip reports while this profile is live."""
        return int.from_bytes(self.image()[-4:], "big")

    def to_json(self) -> str:
        """The file's text, with a line for each top-level key."""
        head = {"fingerprint": f"{self.config.fingerprint:08x}"}
        return _FILE.text(head | asdict(self) | {"config": self.config.to_dict()})

    @classmethod
    def from_json(cls, text: str | bytes) -> "Profile":
        """Parse a profile. Bytes may be UTF-8, -16 or -32, with or without a byte-order mark."""
        document = _FILE.checked(_parse(text))
        config = Config.from_dict(_section(document, "config"))
        if str(document.get("fingerprint")).strip().lower() != f"{config.fingerprint:08x}":
            raise FallcoreError("the fingerprint does not match the config: train it again")
        return cls(
            config,
            _required(document, "threshold"),
            _model(document, "predictor"),
            None if document.get("confirmer") is None else _model(document, "confirmer"),
            {} if document.get("provenance") is None else _section(document, "provenance"),
        )

    def save(self, path: str | Path) -> Path:
        """Write the file atomically, readable by its owner only."""
        return write_atomic(path, self.to_json(), private=True)

    @classmethod
    def load(cls, path: str | Path) -> "Profile":
        """Read a profile file."""
        return _FILE.load(path, cls.from_json)


def _parse(text: str | bytes) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                raise ValueError(f"the key {key!r} stands twice")
            seen[key] = value
        return seen

    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=refuse_constant)
    except UnicodeDecodeError as error:
        raise FallcoreError(f"byte {error.start} is not Unicode: save it as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise FallcoreError(f"not valid JSON: {error}") from error


def _required(document: dict[str, Any], key: str) -> Any:
    if key not in document:
        raise FallcoreError(f'"{key}" is missing')
    return document[key]


def _section(document: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(_required(document, key), dict):
        raise FallcoreError(f'"{key}" must be a JSON object')
    return document[key]


def _model(document: dict[str, Any], key: str) -> SvmModel:
    section = _section(document, key)
    try:
        return SvmModel(*(_required(section, item.name) for item in fields(SvmModel)))
    except FallcoreError as error:
        raise FallcoreError(f"{key}: {error}") from error
