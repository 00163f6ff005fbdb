"""Fitting a population's models, and adapting them to one patient."""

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
from .alarms import costs
from .alarms import learner as alarm_learner
from .alarms.costs import Prices
from .alarms.learner import Schedule
from .alarms.lessons import Lesson
from .examples import Example, is_published
from .model import FloatSvm, highest_gain
from .published import fit as published
from .published import labels
from .published.learner import Points

OPERATING_POINTS = {"fewer-misses": 1.5, "balanced": 0.0, "fewer-false-alarms": -1.5}
"""What each adds to the models' scores, which are log-odds."""


@dataclass(frozen=True)
class Recipe:
    """How one model learns from a population, and then from a patient's own trials."""

    prices: Prices
    schedule: Schedule
    own_prices: Prices
    own_schedule: Schedule
    boldness: float
    """Added to a patient's bias: a model that knows their activity can afford to alarm sooner."""
    own_share: float
    """The patient's own falls' share of the cost of misses, if there are `OWN_FALLS` of them."""
    needs: tuple[str, str]
    """What to ask for if there is no fall, and if there is no stretch, to learn from."""


RECIPES = (
    Recipe(
        Prices(staged=0.6, wear=0.15, handling=0.01),
        Schedule(steps=1500, rate=0.035, noise=0.12, decay=2e-4, give_up=4),
        Prices(staged=1.7, wear=0.15, handling=0.01),
        Schedule(steps=500, rate=0.035, noise=0.1, decay=2e-4, give_up=5),
        boldness=0.7,
        own_share=0.85,
        needs=(
            "falls, recorded from at least 1.5 s before impact",
            "daily activity, or falls recorded from at least 3 s before impact",
        ),
    ),
    Recipe(
        Prices(staged=0.85, wear=0.15, handling=0.2),
        Schedule(steps=3000, rate=0.025, noise=0.1, decay=1e-4),
        Prices(staged=0.5, wear=0.1, handling=0.05),
        Schedule(steps=150, rate=0.005, noise=0.1, decay=1e-4),
        boldness=0.25,
        own_share=0.35,
        needs=(
            "falls that are recorded for at least 2 s after impact",
            "recordings of daily activity, some of it vigorous, as well as falls",
        ),
    ),
)
"""The predictor's, then the confirmer's."""
OWN_FALLS = 6
FULL_FALLS = 2000
"""With fewer varied falls than this, a population takes fewer steps."""
KEPT_FALLS, KEPT_RUNS = 4000, 12000
"""The size of the sample of a population's lesson that is kept for adapting it."""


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

    def profile(
        self, operating_point: str = "balanced", shifts: Sequence[float] = (), **provenance: Any
    ) -> Profile:
        """Quantise, at the operating point or else with `shifts` added to the models' scores.

        Without a confirmer, the operating point moves the threshold instead.
        """
        check_operating_point(operating_point)
        named = OPERATING_POINTS[operating_point]
        threshold = labels.threshold(self.config, self.peaks)
        if len(self.models) == 1:
            threshold = min(round(threshold * 0.85**named), 32767)
        shifts = list(shifts) or [named] * len(self.models)
        floats = [replace(m, bias=m.bias + s) for m, s in zip(self.models, shifts, strict=True)]
        models = [model.quantise(self.config) for model in floats]
        notes = provenance | {
            "operating_point": operating_point,
            "score_per_log_odds": [m.weight_scale * (1 << SCORE_FRACTION) for m in floats],
        }
        return Profile(self.config, threshold, models[0], (*models, None)[1], notes)


def check_operating_point(name: str) -> None:
    if name not in OPERATING_POINTS:
        raise FallcoreError(f"the operating point must be one of {', '.join(OPERATING_POINTS)}")


def _lesson(
    examples: Sequence[Example], config: Config, model: int, threshold: int, prices: Prices
) -> Lesson:
    """What the predictor (0) or the confirmer (1) has to learn from `examples`."""
    parts = []
    each = zip(examples, costs.of_misses(examples), costs.of_alarms(examples, prices), strict=True)
    for example, miss, alarm in each:
        own = [example.decisions] if example.decisions else []
        if model:  # thresholds either side of this one, since a patient's may differ
            own = [
                frames.lesson(config, threshold * (1, 0.6, 1, 1.5)[n % 4])
                for n, frames in enumerate(example.frames)
            ]
        parts += [part.weighted(miss / example.copies, alarm / example.copies) for part in own]
    return Lesson.joined(parts)


def _subjects(examples: Sequence[Example]) -> frozenset[str]:
    return frozenset(example.subject for example in examples)


def _learnt(examples: Sequence[Example]) -> list[Example]:
    return [example for example in examples if example.kind is not Kind.NEAR_FALL]


@threadpool_limits.wrap(limits=1)  # the matrices are small, and the result must not vary
def fit_population(
    examples: Sequence[Example], config: Config, seed: int = 0, helper: Fitted | None = None
) -> Fitted:
    """Fit each model to all of `examples`, and to what `helper`, such as a starter, has learnt."""
    examples, top, rng = _learnt(examples), highest_gain(config), np.random.default_rng(seed)
    if helper and not examples:
        return helper
    if not helper and all(example.kind is not Kind.FALL for example in examples):
        raise FallcoreError(f"training needs {RECIPES[0].needs[0]}")
    peaks, subjects = labels.peaks(examples), _subjects(examples)
    if is_published(config):
        model, points = published.fit(examples, config, seed)
        return Fitted(config, (model,), peaks, subjects, points=points)
    if helper:
        peaks, subjects = helper.peaks.joined(peaks, 1), helper.subjects | subjects
    threshold, models, lessons = labels.threshold(config, peaks), [], []
    for index, (layout, recipe) in enumerate(zip(config.models, RECIPES, strict=False)):
        lesson = _lesson(examples, config, index, threshold, recipe.prices)
        share = min(max(len(lesson.falls) / FULL_FALLS, 0.3), 1)
        schedule = replace(recipe.schedule, steps=round(share * recipe.schedule.steps))
        if helper:
            lesson, model = Lesson.joined([lesson, helper.lessons[index]]), helper.models[index]
            schedule = replace(schedule, rate=schedule.rate / 2)
        elif not len(lesson.falls) or not len(lesson.starts):
            raise FallcoreError(f"training needs {recipe.needs[bool(len(lesson.falls))]}")
        else:
            model = alarm_learner.start(lesson, layout.capacity, top, seed)
        models.append(alarm_learner.learn(model, lesson, schedule, top, seed))
        lessons.append(lesson.sample(models[-1], KEPT_FALLS, KEPT_RUNS, rng))
    return Fitted(config, tuple(models), peaks, subjects, tuple(lessons))


@threadpool_limits.wrap(limits=1)
def personalise(population: Fitted, patient: Sequence[Example], seed: int = 0) -> Fitted:
    """Go on learning, from the population and the patient's trials, which need hold no fall."""
    if not (patient := _learnt(patient)):
        return population
    config, peaks = population.config, population.peaks.joined(labels.peaks(patient), 2)
    fitted = replace(population, peaks=peaks, subjects=population.subjects | _subjects(patient))
    if population.points:
        model = published.personalise(
            population.models[0], population.points, patient, config, seed
        )
        return replace(fitted, models=(model,))
    falls = sum(example.kind is Kind.FALL for example in patient)
    threshold, top, models = labels.threshold(config, peaks), highest_gain(config), []
    for index, (model, known) in enumerate(zip(population.models, population.lessons, strict=True)):
        recipe = RECIPES[index]
        own = _lesson(patient, config, index, threshold, recipe.own_prices)
        share = recipe.own_share * min(falls / OWN_FALLS, 1)
        lesson = Lesson.joined([known.normalised().weighted(1 - share, 1), own.weighted(share, 1)])
        adapted = alarm_learner.learn(model, lesson, recipe.own_schedule, top, seed)
        models.append(replace(adapted, bias=adapted.bias + recipe.boldness))
    return replace(fitted, models=tuple(models))


def for_patient(
    population: Fitted | None, patient: Sequence[Example], config: Config, seed: int = 0
) -> Fitted:
    """Adapt the population or, if there is none, learn from the patient alone."""
    if population:
        return personalise(population, patient, seed)
    return fit_population(patient, config, seed)
