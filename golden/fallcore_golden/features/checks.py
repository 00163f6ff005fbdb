"""What is wrong with a declaration in itself, found when it is made and not when it is used."""

import math
import re
from dataclasses import fields
from numbers import Real

import numpy as np

from ..errors import FallcoreError
from ..formats import ONE
from .feature import Feature, Rate, Updates

_RATES = "Rate.SAMPLE, Rate.STEP (20 a second), Rate.DECISION (10) or Rate.FRAME (1)"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _check_fields(feature: Feature) -> None:
    """Python does not hold arguments to their annotations, so that is done here."""
    if not isinstance(feature.name, str) or not re.fullmatch("[a-z][a-z0-9_]*", feature.name):
        raise FallcoreError("a name is made of small letters, digits and underscores")
    if not all(isinstance(name, str) for name in feature.inputs):
        raise FallcoreError("its inputs must be the names of features, each in quotes")
    if not isinstance(feature.rate, Rate):
        raise FallcoreError(f"rate must be {_RATES}, not {feature.rate!r}")
    for field in fields(feature):
        value = getattr(feature, field.name)
        for annotation, fits, wanted in (
            (str, isinstance(value, str), "text"),
            (float, _is_number(value) or (field.name, value) == ("tolerance", np.inf), "a number"),
            (bool, value in (False, True) if np.isscalar(value) else False, "True or False"),
        ):
            if field.type is annotation and not fits:
                raise FallcoreError(f"{field.name} must be {wanted}, not {value!r}")


def _check_input_count(feature: Feature) -> None:
    count, takes = len(feature.inputs), feature.takes
    if count not in takes:
        wanted = "1 or more inputs" if takes.step == 1 else "two vectors of one length"
        if len(takes) == 1:
            wanted = f"{takes[0]} input{'s' * (takes[0] != 1)}"
        raise FallcoreError(f"{type(feature).__name__} takes {wanted}, and it has {count} inputs")


def _try_out(feature: Feature) -> None:
    """Run a user's own family for a few updates, on inputs that all read 1/4 g."""
    updates, window = 3, 16
    inputs = [
        np.full((updates, window) if index < feature.windowed else updates, ONE // 4)
        for index in range(len(feature.inputs))
    ]
    at = Updates(
        rate_hz=feature.rate.hz(100),
        window=window,
        state=feature.start,
        samples=np.arange(updates),
        ends_frame=np.zeros(updates, bool),
        flags=np.zeros(updates, np.uint8),
    )
    if np.shape(feature.integers(at, *inputs)) != (updates,):
        raise FallcoreError("`integers` must give one value for each update")
    if not _is_number(feature.cycles(window)):
        raise FallcoreError("`cycles` must give a number")


def check_alone(feature: Feature) -> None:
    """Raise `FallcoreError` for any mistake that can be seen without the other features."""
    try:
        _check_fields(feature)
        is_ours = type(feature).__module__.startswith(f"{__package__}.")
        if is_ours:  # a user's subclass may take other inputs than its parent does
            _check_input_count(feature)
        feature.check()
        feature.definition()
        if not is_ours or type(feature) is Feature:
            _try_out(feature)
    except FallcoreError:
        raise
    except Exception as error:  # the user's own code, or ours on the user's values
        raise FallcoreError(f"{type(error).__name__}: {error}") from error
