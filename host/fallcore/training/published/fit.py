"""Trains the published design's predictor, on windows: nothing here is tuned to lift its scores."""

from collections.abc import Sequence

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError

from ..examples import Example
from ..model import FloatSvm, highest_gain
from ..points import Points
from . import learner
from .windows import PREDICTOR_NEGATIVE_SHARE, Windows

ROUNDS = 4
STEPS = 600
PATIENT_WEIGHT = 3.0


def fit(examples: Sequence[Example], config: Config, seed: int) -> tuple[FloatSvm, Points]:
    """The predictor, and the points that it last learnt from."""
    top, windows = highest_gain(config), Windows(examples, config.models[0].features, seed)
    points = windows.points(None)
    if not points.positive.any():
        raise FallcoreError("training needs falls, recorded from at least 0.5 s before impact")
    if points.positive.all():
        raise FallcoreError(
            "training needs daily activity, or falls recorded from at least 2 s before impact"
        )
    model = learner.start(points, config.max_vectors, top, seed)
    for round_ in range(ROUNDS):
        points = windows.points(model)
        model = learner.refine(model, points, STEPS, top, seed + round_)
    return model, points


def personalise(
    model: FloatSvm, population: Points, patient: Sequence[Example], config: Config, seed: int
) -> FloatSvm:
    """Retrain on the population's points and the patient's."""
    top, windows = highest_gain(config), Windows(patient, config.models[0].features, seed)
    for round_ in range(2):
        # A patient who gives only daily activity must not tip the model into silence.
        points = population.joined(windows.points(model), PATIENT_WEIGHT)
        points = points.rebalanced(PREDICTOR_NEGATIVE_SHARE)
        model = learner.refine(model, points, STEPS // 2, top, seed + round_)
    return model
