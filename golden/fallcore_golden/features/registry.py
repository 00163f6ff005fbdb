"""Every declared feature by name: ours, and those in a user's own files."""

import os
import runpy
import traceback
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from types import MappingProxyType

from ..errors import FallcoreError
from . import families, home, lean, paper, plus, windows
from .checks import check_alone
from .feature import Feature, Rate, Turn

FILES_VARIABLE = "FALLCORE_FEATURES"
"""Names Python files that call `declare`. Every command and test runs them first."""
KNOWN_BY_NAME = frozenset(feature.name for feature in (*paper.FEATURES, *plus.FEATURES))
"""These never change, so a fingerprint needs only their names. Of the rest it takes in the
definitions, so that a profile stops fitting when a feature changes under it."""

_declared: dict[str, Feature] = {}


def _check(feature: Feature) -> None:
    check_alone(feature)
    if isinstance(feature, families.Input) and feature.name not in (*paper.MEDIAN, *paper.HIGH):
        raise FallcoreError("the filters' six words are the only inputs that the chip has")
    if (twin := _declared.get(feature.name)) and twin.definition() != feature.definition():
        raise FallcoreError("another feature has that name")
    for index, name in enumerate(feature.inputs):
        if not (source := _declared.get(name)):
            raise FallcoreError(f"its input {name!r} must be declared first")
        if source.serves is not None and source.serves is not feature.rate:
            raise FallcoreError(f"only a feature of the {source.serves.name} rate can use {name}")
        if feature.turn is Turn.BEFORE and (source.rate != feature.rate or source.working):
            raise FallcoreError(f"it reads {name} before that is updated, so they need one rate")
        # A window's word moves on with each sample, and would take the last value with it.
        if index < feature.windowed and (
            source.rate is not Rate.SAMPLE or source.remembers or name in paper.MEDIAN
        ):
            raise FallcoreError(
                f"{name} cannot have a window: that takes a high-passed axis, or a feature "
                "of the SAMPLE rate that does not use its own last value"
            )


def declare(*features: Feature) -> None:
    """Add features, each after its inputs. `Config` then takes their names."""
    for feature in features:
        if not isinstance(feature, Feature):
            raise FallcoreError(
                'declare takes features, such as Average("calm", "activity", "Over 5 s", 5), '
                f"each as an argument of its own, not a {type(feature).__name__}"
            )
        try:
            _check(feature)
        except FallcoreError as error:
            raise FallcoreError(f"cannot declare the feature {feature.name!r}: {error}") from None
        _declared[feature.name] = feature


declare(*paper.FEATURES, *plus.FEATURES, *lean.FEATURES, *home.FEATURES)


@cache
def _run(path: str) -> None:
    if not Path(path).is_file():
        raise FallcoreError(f"{FILES_VARIABLE} names {path}, which is not a file")
    try:
        runpy.run_path(path)
    except Exception as error:  # the user's own code: give its line, and no traceback of ours
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        raise FallcoreError(f"{path}{f', line {lines[-1]}' if lines else ''}: {error}") from error


_running: set[str] = set()


def catalogue() -> Mapping[str, Feature]:
    """Every declared feature, each after its inputs."""
    for path in filter(None, os.environ.get(FILES_VARIABLE, "").split(os.pathsep)):
        if path not in _running:  # a file may itself make a `Config`, which comes back here
            _running.add(path)
            try:
                _run(path)
            finally:
                _running.remove(path)
    return MappingProxyType(_declared)


def offered() -> dict[str, Feature]:
    """The features that a model can take. The others are constants and working words."""
    return {name: feature for name, feature in catalogue().items() if not feature.working}


def never_negative(name: str) -> bool:
    """Whether a feature is a size or a length, or is only made of such."""
    feature = catalogue()[name]
    lengths = families.Size, families.Distance, families.Gap, families.AverageGap
    if type(feature) in (*lengths, windows.StandardDeviation, windows.MeanDeviation):
        return True
    if type(feature) is families.Length:
        return feature.less <= 0
    if type(feature) in (families.Peak, families.FrameHighest):
        return not getattr(feature, "lower", False)  # they start from zero, and only go one way
    copies = families.Average, families.Smoothed, families.Earlier, families.Lagged
    if type(feature) in (*copies, families.Higher):
        return all(map(never_negative, feature.inputs))
    return False


def find(name: str) -> Feature:
    """The feature that a user asked for."""
    feature = catalogue().get(name)
    if feature and not feature.working:
        return feature
    if feature:
        raise FallcoreError(f"{name} is a working word of other features, and no model can take it")
    near = "".join(f"did you mean {match}? " for match in get_close_matches(name, offered(), 1))
    raise FallcoreError(
        f"no feature is called {name!r}: {near}`fallcore features --list` names them, "
        f"and {FILES_VARIABLE} names a file of your own"
    )
