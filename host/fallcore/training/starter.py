"""The shipped starter: a `plus` population fitted on UMAFall alone.

`python -m fallcore.training.starter UMAFALL_FOLDER` makes it again.
"""

import io
import sys
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from fallcore_golden import mpu6050
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.files import write_atomic

from .. import STARTER_PROFILE
from ..recordings import load_trials
from .examples import prepare
from .fit import Fitted, fit_population
from .learner import Points
from .model import FloatSvm

CONFIG = Config(preset="plus")
POPULATION = STARTER_PROFILE.with_suffix(".npz")
CREDIT = "UMAFall, University of Málaga (pocket sensor); reported as CC BY 4.0"
KEPT_POINTS = 8000


def serves(config: Config) -> bool:
    """Is this the starter's chip, or the same at an MPU-6050's rate, which is 2 % lower?"""
    rates = CONFIG.sample_rate_hz, mpu6050.DEFAULT_RATE_HZ
    return config.fingerprint in (replace(CONFIG, sample_rate_hz=hz).fingerprint for hz in rates)


def population(config: Config = CONFIG) -> Fitted:
    """The starter's models, and a sample of the feature rows that they learnt from."""
    with np.load(POPULATION) as saved:

        def load(kind: Any, name: str) -> Any:
            return kind(*(saved[f"{name}_{field.name}"][()] for field in fields(kind)))

        models = tuple(load(FloatSvm, f"model{index}") for index in range(2))
        *points, peaks = (load(Points, f"points{index}") for index in range(3))
    return Fitted(config, models, tuple(points), peaks)


def _thinned(points: Points) -> Points:
    if len(points.share) <= KEPT_POINTS:
        return points
    drawn = points.draw(KEPT_POINTS, np.random.default_rng(0))
    rows, times = np.unique(drawn, return_counts=True)
    return Points(points.features[rows], points.positive[rows], times / KEPT_POINTS)


def make(folder: str) -> None:
    """Fit the starter, and write its two files beside this one."""
    trials = load_trials([folder]).trials
    if {trial.dataset for trial in trials} != {"UMAFall"}:
        raise FallcoreError("the starter may learn from UMAFall alone")
    fitted = fit_population([prepare(trial, CONFIG) for trial in trials], CONFIG)
    parts: dict[str, Any] = {
        "model": fitted.models,
        "points": [*map(_thinned, fitted.points), fitted.peaks],
    }
    arrays = {
        f"{name}{index}_{field}": value
        for name, items in parts.items()
        for index, item in enumerate(items)
        for field, value in asdict(item).items()
    }
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    write_atomic(POPULATION, file.getvalue())
    subjects = sorted({trial.subject for trial in trials}, key=int)
    write_atomic(STARTER_PROFILE, fitted.profile(source=CREDIT, subjects=subjects).to_json())


if __name__ == "__main__":
    make(sys.argv[1])
