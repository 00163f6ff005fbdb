"""Lends the populations of the shipped starters to other fits. `starter_making` makes them."""

import runpy
from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.support import moved

from ..evaluation.rates import Setting
from ..recordings import Kind, Trial
from ..starters import serving
from .alarms.lessons import Lesson
from .examples import Example
from .fit import Fitted
from .model import FloatSvm
from .points import Points

SOURCE = "the starter's population"
SITES = ("thigh", "pocket", "unknown")
"""Where a sensor must have been worn for the starter to help."""
PLUS = Config("plus")


def population(config: Config = PLUS) -> Fitted:
    """The models of the starter for this chip, and a sample of what they learnt from."""
    if not (starter := serving(config)):
        raise FallcoreError(f"no starter fits this `{config.preset}` chip")
    with np.load(starter.path.with_suffix(".npz")) as saved:

        def load(kind: Any, name: str) -> Any:
            return kind(*(saved[f"{name}_{field.name}"][()] for field in fields(kind)))

        models = tuple(load(FloatSvm, f"model{index}") for index in range(2))
        lessons = tuple(load(Lesson, f"lesson{index}") for index in range(2))
        subjects = frozenset(saved["subjects"].tolist())
        return Fitted(
            config, models, load(Points, "peaks"), subjects, lessons, None, starter.trusted
        )


def helper(
    config: Config, trials: Sequence[Trial], examples: Sequence[Example], tested: Collection[str]
) -> Fitted | None:
    """The starter's population, if `examples` lack falls or wear and it has met nobody `tested`."""
    falls = any(example.kind is Kind.FALL for example in examples)
    worn = any(example.setting is Setting.WEAR for example in examples)
    elsewhere = any(trial.site not in SITES for trial in trials)
    if not serving(config) or (falls and (worn or elsewhere)):
        return None
    fitted = population(config)
    return fitted if fitted.subjects.isdisjoint(tested) else None


if __name__ == "__main__":
    runpy.run_module("fallcore.training.starter_making", run_name="__main__")
else:
    __getattr__ = moved.forward(__name__)
