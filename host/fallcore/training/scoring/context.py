"""Trials that were never recorded: staged ones in made-up surroundings, and made-up mishaps."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fallcore_golden.formats import ONE, to_counts

from ...evaluation import mishaps
from ...evaluation.impact import DETECTION_S, impact_time
from ...evaluation.rates import Setting
from ...evaluation.surroundings import CONTEXTS, Scene
from ...recordings import Kind
from ..examples import Example

BEFORE_S, AFTER_S = 8, DETECTION_S + 1
"""A trial in context lasts at least this long before and after its impact."""
MISHAPS = 50
"""Each kind of mishap is tried this many times."""


def in_contexts(example: Example, rate_hz: int) -> Iterator[tuple[str, Example]]:
    """A staged fall or daily activity in each of `CONTEXTS`, by name. Other trials give nothing.

    The surroundings are seeded by the samples and the frame phase, so every chip meets the same.
    """
    if example.setting is not Setting.STAGED or example.kind is Kind.NEAR_FALL:
        return
    motion_g, fell = example.samples / ONE, example.kind is Kind.FALL
    moment_s = impact_time(motion_g, rate_hz) if example.impact_s is None else example.impact_s
    scene = Scene(motion_g, moment_s, rate_hz).spanning(BEFORE_S, AFTER_S)
    rng = np.random.default_rng([example.lead_in, zlib.crc32(example.samples.tobytes())])
    unfiled = replace(example, skipped=(), source=())
    for name, surround in CONTEXTS.items():
        made = surround(scene, rng)
        samples, impact_s = to_counts(made.motion_g), made.moment_s if fell else None
        yield (
            name,
            replace(unfiled, samples=samples, impact_s=impact_s, duration_s=len(samples) / rate_hz),
        )


def made_up(rate_hz: int, seed: int) -> Iterator[Example]:
    """`MISHAPS` trials of each kind of mishap, which is their activity."""
    rng = np.random.default_rng([seed, MISHAPS])  # not the draws that training makes from `seed`
    for kind, kinds in ((Kind.FALL, mishaps.FALLS), (Kind.DAILY, mishaps.HARMLESS)):
        for name, mishap in kinds.items():
            for scene in (mishap(rate_hz, rng) for _ in range(MISHAPS)):
                yield Example(
                    name=name,
                    subject="nobody",
                    activity=name,
                    kind=kind,
                    set_name="made up",
                    setting=Setting.STAGED,
                    impact_s=scene.moment_s if kind is Kind.FALL else None,
                    samples=to_counts(scene.motion_g),
                    duration_s=len(scene.motion_g) / rate_hz,
                    lead_in=int(rng.integers(rate_hz)),
                )
