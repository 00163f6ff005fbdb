"""A model's file: versioned JSON of plain numbers, checked as it is read."""

import json
import reprlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.documents import Document, refuse_constant
from fallcore_golden.support.files import write_atomic

from ..recordings import Kind
from . import FORMAT, catalogue
from .classifiers.array_stages import KINDS, Stage
from .classifiers.task_rule import Rule, features
from .definition import DETECTION, Setup
from .model import Model

VERSION = 1
MAX_FILE_BYTES = 256 << 20
_FILE = Document(FORMAT, VERSION, "model", "method's model", MAX_FILE_BYTES)


def to_json(model: Model) -> str:
    """The file's text, with a line for each top-level key."""
    document: dict[str, Any] = {"method": model.method.name}
    document |= asdict(model.setup) | {"site": model.site, "provenance": model.provenance}
    document["rules"] = {
        task: {
            "classes": rule.classes,
            "stages": [{"kind": type(stage).__name__} | asdict(stage) for stage in rule.stages],
        }
        for task, rule in model.rules.items()
    }
    return _FILE.text(document)


def save(model: Model, path: str | Path) -> Path:
    """Write the file atomically, readable by its owner only."""
    text = to_json(model)
    if len(text) > MAX_FILE_BYTES:
        raise FallcoreError(f"the model is over {MAX_FILE_BYTES >> 20} MB: lower --sample-rate")
    return write_atomic(path, text, private=True)


def _get(section: object, key: str, kind: Any = object) -> Any:
    if not isinstance(section, dict) or key not in section:
        raise FallcoreError(f'"{key}" is missing')
    if not isinstance(section[key], kind):
        raise FallcoreError(f'"{key}" cannot be {reprlib.repr(section[key])}')
    return section[key]


def _stage(section: object) -> Stage:
    if (name := _get(section, "kind", str)) not in KINDS:
        raise FallcoreError(f"the stage {reprlib.repr(name)} is unknown")
    return KINDS[name](*(_get(section, item.name) for item in fields(KINDS[name])))


def _rule(blank: Model, task: str, section: object) -> Rule:
    if task not in blank.variant.levels:
        raise FallcoreError(f"{blank.method.name} has no such task")
    classes = _get(section, "classes", list)
    if not all(isinstance(name, str) for name in classes) or not 1 < len({*classes}) == len(
        classes
    ):
        raise FallcoreError('"classes" must be two or more different names')
    if task == DETECTION and classes != [Kind.DAILY, Kind.FALL]:
        raise FallcoreError('"classes" must be daily and fall')
    rule = Rule(tuple(classes), tuple(map(_stage, _get(section, "stages", list))))
    level = blank.variant.levels[task]
    try:
        with np.errstate(all="ignore"):
            rule.scores(features(level, blank.still_signals(), blank.signal_rate_hz, np.zeros(2)))
    except (ValueError, IndexError) as error:
        raise FallcoreError("its stages do not fit the variant's features and classes") from error
    return rule


def from_json(text: str | bytes) -> Model:
    """Parse a model, and try it on one window."""
    try:
        document = json.loads(text, parse_constant=refuse_constant)
    except (ValueError, RecursionError) as error:
        raise FallcoreError(f"not a method's model, which is JSON: {error}") from error
    _FILE.checked(document)
    method = catalogue.find(_get(document, "method", str))
    setup = Setup(
        _get(document, "variant", str),
        _get(document, "rate_hz", int | float),
        _get(document, "mounting", str),
        tuple(_get(document, "sensors", list)),
    )
    catalogue.check(method, setup)
    site, provenance = _get(document, "site", str | None), _get(document, "provenance", dict)
    model = Model(method, setup, {}, site, provenance)
    for task, section in _get(document, "rules", dict).items():
        try:
            model.rules[task] = _rule(model, task, section)
        except FallcoreError as error:
            raise FallcoreError(f"{task[:40]}: {error}") from error
    if not model.rules:
        raise FallcoreError('"rules" is empty')
    return model


def load(path: str | Path) -> Model:
    """Read a model's file."""
    return _FILE.load(path, from_json)
