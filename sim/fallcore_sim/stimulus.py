"""Seeded clips and profiles that reach both alarms, with no training."""

from dataclasses import replace

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.formats import (
    GAIN_FRACTION,
    ONE,
    SCORE_FRACTION,
    SVS_ONE,
    SVS_RATE_HZ,
    WORD_MAX,
    WORD_MIN,
    Ints,
    to_counts,
)
from fallcore_golden.profile import Profile, SvmModel

from . import synthetic


def fall_clip(config: Config, seed: int = 0, duration_s: float = 6.0) -> Ints:
    """A synthetic fall with its impact at about 2.5 s."""
    rng = np.random.default_rng(seed)
    fall = synthetic.motion("fall_forward", rng, config.sample_rate_hz, 6.0)
    samples = fall.acceleration_g
    if config.svs_mode == "pick":  # the impact alone may come between two picks
        shake = knock(config) / ONE
        samples[round(2.5 * config.sample_rate_hz) :][: len(shake), 0] += shake
    return to_counts(samples)[: round(duration_s * config.sample_rate_hz)]


def knock(config: Config) -> Ints:
    """The shortest blow of 3 g to one axis that is sure to make its frame loud.

    The median passes two samples in a row. To meet a pick, it must shake for an eighth of a second.
    """
    length = 2 if config.svs_mode == "peak" else config.sample_rate_hz // SVS_RATE_HZ + 3
    return 3 * ONE * (-1) ** (np.arange(length) // 2)


def day_clip(config: Config, seed: int = 0) -> Ints:
    """Each synthetic activity once: 56 s with three falls."""
    trials = synthetic.patient(seed, 1, config.sample_rate_hz)
    return to_counts(np.concatenate([trial.acceleration_g for trial in trials]))


def random_clip(config: Config, seed: int = 0, duration_s: int = 6) -> Ints:
    """Noise whose level jumps between a few counts and full scale, five times a second."""
    rng, block = np.random.default_rng(seed), config.sample_rate_hz // 5
    levels = np.repeat(1 << rng.integers(1, 16, (5 * duration_s, 3)), block, axis=0)
    return rng.integers(-levels, levels).astype(np.int16)


def extreme_clip(config: Config) -> Ints:
    """Zero variance, zero mean, ties, and steps and square waves between the rails."""
    n = np.arange(max(2 * config.window, config.sample_rate_hz // 2))[:, None]
    rails = np.where(n // 2 % 2, WORD_MAX, WORD_MIN)
    slow = np.where(n // (config.window // 2) % 2, WORD_MAX, WORD_MIN)
    parts = [
        0 * n + [0, 0, 0],
        n // 2 % 2 * 200 - [100, 100, 100],
        n // 3 % 2 * [1, 0, -1],
        np.hstack([rails] * 3),
        np.hstack([rails, rails, ~rails]),
        0 * n + [WORD_MAX] * 3,
        0 * n + [WORD_MIN] * 3,
        np.hstack([slow, ~slow, slow]),
        0 * n + [WORD_MIN, WORD_MAX, WORD_MAX],
    ]
    return np.concatenate(parts).astype(np.int16)


def medley(config: Config, each: int) -> Ints:
    """For the slow simulators: so many samples of a fall's impact, of noise and of the rails."""
    impact = fall_clip(config)[round(2.5 * config.sample_rate_hz) - each // 2 :]
    extremes = extreme_clip(config)
    rails = extremes[len(extremes) // 3 :]
    return np.concatenate([clip[:each] for clip in (impact, random_clip(config), rails)])


def _model(
    config: Config, features: Ints, wanted: Ints, count: int, rng: np.random.Generator
) -> SvmModel:
    """Vectors near `features`, random weights, and a bias that makes the `wanted` rows positive."""
    spread = np.maximum(features.std(axis=0), 64) * np.sqrt(features.shape[1])
    gains = np.minimum((1 << GAIN_FRACTION + config.vector_fraction) / spread, WORD_MAX).astype(int)
    offsets = -(features.mean(axis=0) * gains / (1 << GAIN_FRACTION)).astype(int)
    offsets = np.clip(offsets, WORD_MIN, WORD_MAX)
    scaled, _ = svm.scale(config, SvmModel(offsets, gains, (), (), 0), features)
    rows = np.where(
        np.arange(count) % 2, rng.choice(len(features), count), rng.choice(wanted, count)
    )
    limit, jitter = 1 << config.vector_bits - 1, 1 << config.vector_fraction - 2
    vectors = scaled[rows] + rng.integers(-jitter, jitter, (count, features.shape[1]))
    weights = rng.integers(1, WORD_MAX // max(count // 4, 1), count) * (-1) ** np.arange(count)
    model = SvmModel(offsets, gains, np.clip(vectors, -limit, limit - 1), weights.tolist(), 0)
    lowest = int(svm.scores(config, model, features[wanted])[0].min())
    return replace(model, bias=int(np.clip(1 - (lowest >> SCORE_FRACTION), WORD_MIN, WORD_MAX)))


def profile(config: Config, seed: int = 0, vectors: int | None = None, falls: int = 1) -> Profile:
    """A profile under which `fall_clip` of the same seed raises Fall Risk and then a fall.

    Its models are full unless `vectors` says otherwise. The confirmer passes so many `falls` played
    in a row, of which all but the first have another history than reset.
    """
    rng = np.random.default_rng(seed)
    clip, extractor = fall_clip(config, seed), Extractor(config)
    played = [extractor.feed(clip) for _ in range(falls)]
    first = played[0]
    impact = int(first.svs.argmax())
    falling = np.flatnonzero(first.decisions < impact)[-4:-1]
    after = np.flatnonzero(first.frames > impact)[1:]
    after_each = np.concatenate([after + n * len(first.frames) for n in range(falls)])
    frames = np.concatenate([signals.confirm_features for signals in played])
    inputs = [(first.features, falling), (frames, after_each)]
    models = [
        _model(config, features, wanted, min(layout.capacity, vectors or layout.capacity), rng)
        for layout, (features, wanted) in zip(config.models, inputs, strict=False)
    ]
    return Profile(
        config, 2 * SVS_ONE, models[0], (*models, None)[1], {"source": "synthetic stimulus"}
    )
