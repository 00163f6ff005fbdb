"""Makes the shipped starters, and lends their populations to other fits.

`python -m fallcore.training.starter DATA_FOLDER [PRESET ...]` makes them again.
"""

import io
import sys
from collections.abc import Collection, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.files import write_atomic

from ..evaluation.rates import Setting
from ..recordings import Kind, Trial, load_trials
from ..starters import STARTERS, Starter, serving
from .alarms.lessons import Lesson
from .examples import Example
from .fit import Fitted, fit_population
from .model import FloatSvm
from .points import Points
from .preparation import prepare_all

CREDITS = {
    "umafall": "UMAFall, University of Málaga; reported as CC BY 4.0",
    "ozdemir": "Simulated Falls and Daily Living Activities, Özdemir and Barshan; "
    "reported as CC BY 4.0",
    "har70": "HAR70+, Ustad et al. 2023; reported as CC BY 4.0",
    "harth": "HARTH, Logacjov et al. 2021; MIT",
    "lendt": "Lendt et al. 2024; reported as CC BY 4.0",
    "handling": "the unlabelled ends of Lendt et al. 2024; reported as CC BY 4.0",
    "motionsense": "MotionSense, Malekzadeh et al.; MIT",
    "tug": "Matey-Sanz et al. 2023; CC BY 4.0",
}
"""The folders of the sets whose terms let a shipped profile learn from them."""
SOURCE = "the starter's population"
SITES = ("thigh", "pocket", "unknown")
"""Where a sensor must have been worn for the starter to help."""
SHIPPED_FALLS, SHIPPED_RUNS = 550, 2200
DROPPED_BITS = 5
"""Shipped features are rounded to 8 mg, which halves the file."""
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


def _shipped(lesson: Lesson, model: FloatSvm) -> Lesson:
    small = lesson.sample(model, SHIPPED_FALLS, SHIPPED_RUNS, np.random.default_rng(0))

    def rounded(features: Any) -> Any:
        return features >> DROPPED_BITS << DROPPED_BITS | 1 << DROPPED_BITS - 1

    return replace(small, falls=rounded(small.falls), rows=rounded(small.rows))


def save(starter: Starter, fitted: Fitted) -> None:
    """Write a starter's profile, and beside it what `population` reads."""
    parts: dict[str, Any] = {"peaks": fitted.peaks}
    for index, (model, lesson) in enumerate(zip(fitted.models, fitted.lessons, strict=True)):
        parts |= {f"model{index}": model, f"lesson{index}": _shipped(lesson, model)}
    arrays = {f"{name}_{k}": v for name, part in parts.items() for k, v in asdict(part).items()}
    file, subjects = io.BytesIO(), sorted(fitted.subjects)
    np.savez_compressed(file, subjects=subjects, **arrays)
    write_atomic(starter.path.with_suffix(".npz"), file.getvalue())
    sources = list(CREDITS.values())
    profile = fitted.profile(
        shifts=starter.shifts, source="; ".join(sources), sources=sources, subjects=subjects
    )
    write_atomic(starter.path, profile.to_json())


def make(folder: str, *presets: str) -> None:
    """Fit the starters, or those of `presets`, to the folders of `CREDITS` in `folder`."""
    trials = load_trials([Path(folder) / name for name in CREDITS]).trials
    for starter in STARTERS:
        if starter.preset in presets or not presets:
            config = Config(starter.preset, starter.rates_hz[0])
            save(starter, fit_population(prepare_all(trials, config), config))


if __name__ == "__main__":
    make(*sys.argv[1:])
