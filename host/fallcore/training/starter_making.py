"""Makes the shipped starters.

`python -m fallcore.training.starter DATA_FOLDER [PRESET ...]` runs `make`.
"""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.support.files import write_atomic

from ..evaluation.rates import Outcome
from ..recordings import load_trials
from ..starters import STARTERS, Starter
from .alarms.lessons import Lesson
from .examples import Example
from .fit import Fitted, fit_population
from .model import FloatSvm
from .operating_point import Budget, within
from .preparation import prepare_all
from .scoring.trial import Wear, score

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
    "selfback": "selfBACK, Sani, Wiratunga, Massie and Cooper; reported as CC BY 4.0",
}
"""The folders of the sets whose terms let a shipped profile learn from them."""
SHIPPED_FALLS, SHIPPED_RUNS = 1200, 4000
DROPPED_BITS = 5
"""Shipped features are rounded to 8 mg, which halves the file."""
GROUPS = 6
"""Cross-validation leaves out every sixth subject of each set in turn."""
BUDGETS = {
    "prediction": Budget(per_day=4, per_day_handled=np.inf, staged_share=0.06),
    "detection": Budget(per_day=0.5, per_day_handled=2.4, staged_share=0.02),
}
"""The false alarms that a starter may raise in cross-validation."""


def _shipped(lesson: Lesson, model: FloatSvm) -> Lesson:
    small = lesson.sample(model, SHIPPED_FALLS, SHIPPED_RUNS, np.random.default_rng(0))

    def rounded(features: Any) -> Any:
        return features >> DROPPED_BITS << DROPPED_BITS | 1 << DROPPED_BITS - 1

    return replace(small, falls=rounded(small.falls), rows=rounded(small.rows))


def save(starter: Starter, fitted: Fitted, shifts: Sequence[float] = ()) -> None:
    """Write a starter's profile, and beside it what `population` reads.

    `shifts` are for a starter that has none of its own.
    """
    parts: dict[str, Any] = {"peaks": fitted.peaks}
    for index, (model, lesson) in enumerate(zip(fitted.models, fitted.lessons, strict=True)):
        parts |= {f"model{index}": model, f"lesson{index}": _shipped(lesson, model)}
    arrays = {f"{name}_{k}": v for name, part in parts.items() for k, v in asdict(part).items()}
    file, subjects = io.BytesIO(), sorted(fitted.subjects)
    np.savez_compressed(file, subjects=subjects, **arrays)
    write_atomic(starter.path.with_suffix(".npz"), file.getvalue())
    sources = [credit for name, credit in CREDITS.items() if name not in starter.unused]
    notes: dict[str, Any] = {"source": "; ".join(sources), "sources": sources, "subjects": subjects}
    notes |= {"chosen_shifts": list(shifts)} if shifts else {}
    profile = fitted.profile(shifts=shifts or starter.shifts, **notes)
    write_atomic(starter.path, profile.to_json())


def groups(examples: Sequence[Example | Outcome]) -> dict[str, int]:
    """Each subject's group, from their place in their set by number, or else by name."""
    sets: dict[str, set[str]] = {}
    for example in examples:
        sets.setdefault(example.set_name, set()).add(example.subject)
    in_order = (sorted(own, key=lambda name: (len(name), name)) for own in sets.values())
    return {name: place % GROUPS for own in in_order for place, name in enumerate(own)}


def left_out(examples: Sequence[Example], config: Config) -> Iterator[tuple[Fitted, list[Example]]]:
    """For each group of subjects, a fit to all the others, and the group's own examples."""
    group_of = groups(examples)
    for group in range(GROUPS):
        others = [example for example in examples if group_of[example.subject] != group]
        own = [example for example in examples if group_of[example.subject] == group]
        yield fit_population(others, config), own


def chosen_shifts(folds: Iterable[tuple[Fitted, list[Example]]]) -> list[float]:
    """For each model, the most sensitive shift that keeps to `BUDGETS` on unseen subjects."""
    outcomes = []
    for fitted, tested in folds:
        profile = fitted.profile()
        outcomes += [score(profile, example, Wear()) for example in tested]
    return [within(outcomes, task, budget) for task, budget in BUDGETS.items()]


def make(folder: str, *presets: str) -> None:
    """Fit the starters, or those of `presets`, to the folders of `CREDITS` in `folder`."""
    for starter in STARTERS:
        if starter.preset in presets or not presets:
            config = Config(starter.preset, starter.rates_hz[0])
            sets = [Path(folder) / name for name in CREDITS if name not in starter.unused]
            examples = prepare_all(load_trials(sets).trials, config)
            shifts = () if starter.shifts else chosen_shifts(left_out(examples, config))
            save(starter, fit_population(examples, config), shifts)


if __name__ == "__main__":
    make(*sys.argv[1:])
