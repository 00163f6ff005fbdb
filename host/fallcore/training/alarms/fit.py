"""The alarm method's recipes, for a population and then for one patient."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError

from ...evaluation import mishaps
from ...recordings import Kind
from ..examples import Example
from ..model import FloatSvm, highest_gain
from . import at_home, costs, learner
from .costs import Prices
from .learner import Schedule
from .lessons import Lesson
from .material import Material, extracted

Models = tuple[FloatSvm, ...]
Lessons = tuple[Lesson, ...]
"""The predictor's, then the confirmer's if there is one."""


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
_THOROUGH = Schedule(
    steps=10000,
    rate=0.055,
    noise=0.05,
    decay=3e-5,
    falls=64,
    runs=448,
    searches=(0, 0.02, 0.04, 0.07, *(n / 20 for n in range(2, 19))),
)
HOME_RECIPES = (
    replace(
        RECIPES[0],
        prices=Prices(0.5, 0.15, 0.01, made_up_falls=0.003, mishaps=0.4, by_subjects=0.9),
        schedule=replace(_THOROUGH, give_up=2.5),
        own_prices=Prices(staged=0.8, wear=0.15, handling=0.01),
        own_schedule=Schedule(steps=300, rate=0.01, noise=0.07, decay=3e-5, give_up=4),
        boldness=0.5,
        own_share=0.4,
    ),
    replace(
        RECIPES[1],
        prices=Prices(0.7, 0.35, 0.3, made_up_falls=0.1, mishaps=0.15, by_subjects=1.2),
        schedule=replace(_THOROUGH, noise=0.08),
    ),
)
"""Copies in surroundings vary so much that they need less noise, and longer to learn. A
patient's own falls count for less than elsewhere: staged ones would narrow the models again."""
MOST_MISHAPS, FALLS_PER_MISHAP = 600, 12
"""Each kind of mishap is made up once for every so many varied falls, up to a limit."""
ADVICE_WEIGHTS = (0.5, 0.1)
"""How much the misses and the false alarms of a lesson count, if it only advises."""
OWN_FALLS = 6
FULL_FALLS = 2000
"""With fewer varied falls than this, a population takes fewer steps."""
KEPT_FALLS, KEPT_RUNS = 4000, 12000
"""The size of the sample of a population's lesson that is kept for adapting it."""


def _recipes(config: Config) -> Sequence[Recipe]:
    return HOME_RECIPES if at_home.applies(config) else RECIPES


def _made_up(examples: Sequence[Example], config: Config, seed: int) -> list[Material]:
    """Made-up mishaps to learn beside `examples`.

    The slide from a wheelchair is left out: it is so gentle that it would teach false alarms.
    """
    falls = sum(example.material.copies for example in examples if example.kind is Kind.FALL)
    count, rng = min(falls // FALLS_PER_MISHAP, MOST_MISHAPS), np.random.default_rng(seed)
    kinds = {mishaps.dropped: False, mishaps.knocked: False}
    kinds |= {mishaps.toppled: True, mishaps.rolled_off: True}
    made = []
    for mishap, fall in kinds.items() if count else ():
        clips = (at_home.of_mishap(mishap, fall, config.sample_rate_hz, rng) for _ in range(count))
        made.append(extracted(config, count, clips))
    return made


def _lesson(
    examples: Sequence[Example],
    config: Config,
    model: int,
    threshold: int,
    prices: Prices,
    made_up: Sequence[Material] = (),
) -> Lesson:
    """What the predictor (0) or the confirmer (1) has to learn from `examples`."""
    each = costs.of_misses(examples, prices.by_subjects), costs.of_alarms(examples, prices)
    priced = list(zip((example.material for example in examples), *each, strict=True))
    priced += [(material, prices.made_up_falls, prices.mishaps) for material in made_up]
    parts = []
    for material, miss, alarm in priced:
        own = [material.decisions]
        if model:  # thresholds either side of this one, since a patient's may differ
            own = [
                frames.lesson(config, threshold * (1, 0.6, 1, 1.5)[n % 4])
                for n, frames in enumerate(material.frames)
            ]
        parts += [part.weighted(miss / material.copies, alarm / material.copies) for part in own]
    return Lesson.joined(parts)


def fit(
    examples: Sequence[Example],
    config: Config,
    threshold: int,
    seed: int,
    known: tuple[Models, Lessons] | None = None,
    trusted: bool = True,
) -> tuple[Models, Lessons]:
    """The models, and a sample of what they learnt from. They go on from those that are `known`.

    A known confirmer that is not `trusted` only advises, provided that there are new falls: the
    model starts afresh, and what that one learnt from counts for less.
    """
    top, rng, models, lessons = highest_gain(config), np.random.default_rng(seed), [], []
    made_up = _made_up(examples, config, seed) if at_home.applies(config) and not known else []
    for index, (layout, recipe) in enumerate(zip(config.models, _recipes(config), strict=False)):
        lesson = _lesson(examples, config, index, threshold, recipe.prices, made_up)
        share = min(max(len(lesson.falls) / FULL_FALLS, 0.3), 1)
        schedule = replace(recipe.schedule, steps=round(share * recipe.schedule.steps))
        if known and not trusted and index == 1 and len(lesson.falls):
            lesson = Lesson.joined([lesson, known[1][index].weighted(*ADVICE_WEIGHTS)])
            model = learner.start(lesson, layout.capacity, top, seed)
        elif known:
            model, earlier = known[0][index], known[1][index]
            lesson = Lesson.joined([lesson, earlier])
            schedule = replace(schedule, rate=schedule.rate / 2)
        elif not len(lesson.falls) or not len(lesson.starts):
            raise FallcoreError(f"training needs {recipe.needs[bool(len(lesson.falls))]}")
        else:
            model = learner.start(lesson, layout.capacity, top, seed)
        models.append(learner.learn(model, lesson, schedule, top, seed))
        lessons.append(lesson.sample(models[-1], KEPT_FALLS, KEPT_RUNS, rng))
    return tuple(models), tuple(lessons)


def personalise(
    models: Models,
    lessons: Lessons,
    patient: Sequence[Example],
    config: Config,
    threshold: int,
    seed: int,
) -> Models:
    """Go on learning, from the population's `lessons` and the patient's trials together."""
    falls, adapted = sum(example.kind is Kind.FALL for example in patient), []
    recipes = _recipes(config)
    for index, (model, known, recipe) in enumerate(zip(models, lessons, recipes, strict=False)):
        own = _lesson(patient, config, index, threshold, recipe.own_prices)
        share = recipe.own_share * min(falls / OWN_FALLS, 1)
        lesson = Lesson.joined([known.normalised().weighted(1 - share, 1), own.weighted(share, 1)])
        learnt = learner.learn(model, lesson, recipe.own_schedule, highest_gain(config), seed)
        adapted.append(replace(learnt, bias=learnt.bias + recipe.boldness))
    return tuple(adapted)
