"""Samples and profiles under which a run is sure to have alarms to lose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.formats import ONE, Ints
from fallcore_golden.profile import Profile

from ... import stimulus

VERDICT_S = 4
"""`fall` has its impact in the third frame, so the verdict comes as the fourth ends."""


def fall(config: Config, seed: int) -> Ints:
    """A synthetic fall, up to its verdict."""
    return stimulus.fall_clip(config, seed, VERDICT_S)


def knocks(config: Config, rng: np.random.Generator, frames: Sequence[int]) -> Ints:
    """A still second for each of `frames`, with a knock at any moment of those that are 1.

    Gravity is half its size, which a preset's gate takes for a drop, so the predictor always runs.
    """
    rate, knock = config.sample_rate_hz, stimulus.knock(config)
    samples = rng.integers(-40, 40, (len(frames) * rate, 3)) + np.array([0, ONE // 2, 0])
    for frame in np.flatnonzero(frames):
        # The median is one sample late, and the first two samples prime it.
        start = max(int(frame * rate + rng.integers(rate - len(knock))), 2)
        samples[start : start + len(knock), rng.integers(3)] += knock
    return samples


def falls(config: Config, rng: np.random.Generator, count: int) -> Ints:
    """Knocks that are candidates, as close together as the chip can count them as falls."""
    return knocks(config, rng, ([1] + [0] * max(config.design.rest_frames, 1)) * count)


def profile(config: Config, seed: int, variant: int) -> Profile:
    """A profile that raises both alarms on `fall` of the same seed. Each variant scores apart."""
    base = stimulus.profile(config, seed)
    models = [replace(model, weights=_nudged(model.weights, variant)) for model in base.models]
    confirmer = None
    if base.confirmer:  # with no weight below zero, it confirms every candidate
        weights = tuple(map(abs, models[1].weights))
        confirmer = replace(models[1], weights=weights, bias=1 + variant)
    return Profile(config, base.threshold + variant, models[0], confirmer)


def _nudged(weights: Sequence[int], by: int) -> tuple[int, ...]:
    return tuple(min(weight + by, np.iinfo(np.int16).max) for weight in weights)


def constant(base: Profile, *, risk: bool) -> Profile:
    """A profile that confirms every candidate, and votes for Fall Risk always or never."""
    predictor, *rest = (replace(model, vectors=(), weights=(), bias=1) for model in base.models)
    confirmer = rest[0] if rest else None
    return replace(base, predictor=replace(predictor, bias=int(risk)), confirmer=confirmer)
