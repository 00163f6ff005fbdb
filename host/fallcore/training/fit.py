"""Fitting a population's models, and adapting them to one patient.

There are two methods of training, each in a folder of its own, and only this module chooses between
them. `published` fits the paper's design to labelled windows. `alarms` fits every other design to
the alarms that it will raise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import SCORE_FRACTION
from fallcore_golden.profile import Profile

from ..recordings import Kind
from .alarms import fit as alarms
from .alarms import material as clips
from .alarms.lessons import Lesson
from .examples import Example
from .model import FloatSvm
from .points import Points
from .published import fit as published
from .published import windows
from .threshold import peaks, threshold, with_peaks

OPERATING_POINTS = {"fewer-misses": 1.5, "balanced": 0.0, "fewer-false-alarms": -1.5}
"""What each adds to the models' scores, which are log-odds."""


@dataclass(frozen=True)
class Fitted:
    """Models in floating point, with enough of what they learnt from to go on learning."""

    config: Config
    models: tuple[FloatSvm, ...]
    peaks: Points
    subjects: frozenset[str]
    """Everybody whom it has learnt from."""
    lessons: tuple[Lesson, ...] = ()
    points: Points | None = None
    """In place of `lessons`, for the published design."""
    trusted: bool = True
    """See `Starter.trusted`."""

    def profile(
        self, operating_point: str = "balanced", shifts: Sequence[float] = (), **provenance: Any
    ) -> Profile:
        """Quantise, at the operating point or else with `shifts` added to the models' scores.

        Without a confirmer, the operating point moves the threshold instead.
        """
        check_operating_point(operating_point)
        named = OPERATING_POINTS[operating_point]
        loud = threshold(self.config, self.peaks)
        if len(self.models) == 1:
            loud = min(round(loud * 0.85**named), 32767)
        shifts = list(shifts) or [named] * len(self.models)
        floats = [replace(m, bias=m.bias + s) for m, s in zip(self.models, shifts, strict=True)]
        models = [model.quantise(self.config) for model in floats]
        notes = provenance | {
            "operating_point": operating_point,
            "score_per_log_odds": [m.weight_scale * (1 << SCORE_FRACTION) for m in floats],
        }
        return Profile(self.config, loud, models[0], (*models, None)[1], notes)


def check_operating_point(name: str) -> None:
    if name not in OPERATING_POINTS:
        raise FallcoreError(f"the operating point must be one of {', '.join(OPERATING_POINTS)}")


def is_published(config: Config) -> bool:
    """Does it detect by the published rule alone? Then it keeps the published kind of training."""
    return not (config.design.candidates or config.design.confirmer)


def for_fitting(
    example: Example, config: Config, patient: bool, rng: np.random.Generator
) -> Example:
    """With what the models learn from. Near-falls are neither class, so they give nothing."""
    if example.kind is Kind.NEAR_FALL:
        return example
    example = with_peaks(example, config)
    if is_published(config):
        return replace(example, material=windows.material(example, config, rng))
    return replace(example, material=clips.material(example, config, patient, rng))


def _subjects(examples: Sequence[Example]) -> frozenset[str]:
    return frozenset(example.subject for example in examples)


def _learnt(examples: Sequence[Example]) -> list[Example]:
    return [example for example in examples if example.kind is not Kind.NEAR_FALL]


@threadpool_limits.wrap(limits=1)  # the matrices are small, and the result must not vary
def fit_population(
    examples: Sequence[Example], config: Config, seed: int = 0, helper: Fitted | None = None
) -> Fitted:
    """Fit each model to all of `examples`, and to what `helper`, such as a starter, has learnt."""
    examples = _learnt(examples)
    if helper and not examples:
        return helper
    if not helper and all(example.kind is not Kind.FALL for example in examples):
        raise FallcoreError(f"training needs {alarms.RECIPES[0].needs[0]}")
    svs, subjects = peaks(examples), _subjects(examples)
    if is_published(config):
        model, points = published.fit(examples, config, seed)
        return Fitted(config, (model,), svs, subjects, points=points)
    known, trusted = None, True
    if helper:
        svs, subjects = helper.peaks.joined(svs, 1), helper.subjects | subjects
        known, trusted = (helper.models, helper.lessons), helper.trusted
    models, lessons = alarms.fit(examples, config, threshold(config, svs), seed, known, trusted)
    return Fitted(config, models, svs, subjects, lessons)


@threadpool_limits.wrap(limits=1)
def personalise(population: Fitted, patient: Sequence[Example], seed: int = 0) -> Fitted:
    """Go on learning, from the population and the patient's trials, which need hold no fall."""
    if not (patient := _learnt(patient)):
        return population
    config, svs = population.config, population.peaks.joined(peaks(patient), 2)
    fitted = replace(population, peaks=svs, subjects=population.subjects | _subjects(patient))
    if population.points:
        model = published.personalise(
            population.models[0], population.points, patient, config, seed
        )
        return replace(fitted, models=(model,))
    models = alarms.personalise(
        population.models, population.lessons, patient, config, threshold(config, svs), seed
    )
    return replace(fitted, models=models)


def for_patient(
    population: Fitted | None, patient: Sequence[Example], config: Config, seed: int = 0
) -> Fitted:
    """Adapt the population or, if there is none, learn from the patient alone."""
    if population:
        return personalise(population, patient, seed)
    return fit_population(patient, config, seed)
