"""Fitting a population's models, and adapting them to one patient."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile

from . import labels, learner
from .examples import Example
from .learner import Points, Settings
from .model import FloatSvm, highest_gain

PREDICTOR = Settings(width=1.0, noise=0.3)
CONFIRMER = Settings(width=1.5, noise=0.4)
ROUNDS = 4
STEPS = 600
PATIENT_WEIGHT = 3.0
PATIENT_NEGATIVE_SHARE = 0.7
OPERATING_POINTS = {"fewer-misses": 1.5, "balanced": 0.0, "fewer-false-alarms": -1.5}
"""What each adds to the models' scores, which are log-odds."""


@dataclass(frozen=True)
class Fitted:
    """Models in floating point, with the points that they learnt from."""

    config: Config
    models: tuple[FloatSvm, ...]
    points: tuple[Points, ...]
    peaks: Points

    def profile(self, operating_point: str = "balanced", **provenance: Any) -> Profile:
        """Quantise. Without a confirmer, the operating point moves the threshold instead."""
        if operating_point not in OPERATING_POINTS:
            raise FallcoreError(f"the operating point must be one of {', '.join(OPERATING_POINTS)}")
        shift, threshold = (
            OPERATING_POINTS[operating_point],
            labels.threshold(self.config, self.peaks),
        )
        models = [replace(m, bias=m.bias + shift).quantise(self.config) for m in self.models]
        if len(models) == 1:
            threshold = min(round(threshold * 0.85**shift), 32767)
        notes = provenance | {"operating_point": operating_point}
        return Profile(self.config, threshold, models[0], (*models, None)[1], notes)


def _need_both(points: Points, falls: str, daily: str) -> Points:
    if not points.positive.any() or points.positive.all():
        raise FallcoreError(f"training needs {daily if points.positive.any() else falls}")
    return points


@threadpool_limits.wrap(limits=1)  # the matrices are small, and the result must not vary
def fit_population(examples: Sequence[Example], config: Config, seed: int = 0) -> Fitted:
    """Fit each model to all of `examples`."""
    top, windows = highest_gain(config), labels.Windows(examples, config.models[0].features, seed)
    points = _need_both(
        windows.points(None),
        "falls, recorded from at least half a second before impact",
        "daily activity, or falls recorded from at least 2 s before impact",
    )
    predictor = learner.start(points, config.max_vectors, top, PREDICTOR, seed)
    for round_ in range(ROUNDS):
        points = windows.points(predictor)
        predictor = learner.refine(predictor, points, STEPS, top, PREDICTOR, seed + round_)
    peaks = labels.peaks(examples)
    if len(config.models) == 1:
        return Fitted(config, (predictor,), (points,), peaks)

    frames = _need_both(
        labels.candidates(config, examples, labels.threshold(config, peaks)),
        "falls that are recorded for at least 2 s after impact",
        "recordings of daily activity as well as falls",
    )
    confirmer = learner.start(frames, config.max_confirm_vectors, top, CONFIRMER, seed)
    confirmer = learner.refine(confirmer, frames, 2 * STEPS, top, CONFIRMER, seed)
    return Fitted(config, (predictor, confirmer), (points, frames), peaks)


@threadpool_limits.wrap(limits=1)
def personalise(population: Fitted, patient: Sequence[Example], seed: int = 0) -> Fitted:
    """Retrain on the population's points and the patient's trials, which need hold no fall."""
    if not patient:
        return population
    config, top = population.config, highest_gain(population.config)
    windows = labels.Windows(patient, config.models[0].features, seed)
    models, points = list(population.models), list(population.points)
    for round_ in range(2):
        # A patient who gives only daily activity must not tip the model into silence.
        joined = population.points[0].joined(windows.points(models[0]), PATIENT_WEIGHT)
        points[0] = joined.rebalanced(PATIENT_NEGATIVE_SHARE)
        models[0] = learner.refine(models[0], points[0], STEPS // 2, top, PREDICTOR, seed + round_)
    peaks = population.peaks.joined(labels.peaks(patient), 2)
    if len(models) > 1:
        own = labels.candidates(config, patient, labels.threshold(config, peaks))
        points[1] = points[1].joined(own, PATIENT_WEIGHT)
        models[1] = learner.refine(models[1], points[1], STEPS // 2, top, CONFIRMER, seed)
    return Fitted(config, tuple(models), tuple(points), peaks)


def for_patient(
    population: Fitted | None, patient: Sequence[Example], config: Config, seed: int = 0
) -> Fitted:
    """Adapt the population or, if there is none, learn from the patient alone."""
    if population:
        return personalise(population, patient, seed)
    return fit_population(patient, config, seed)
