"""The gravity block against golden in every cycle."""

from functools import cache

import numpy as np
import pytest

from fallcore_golden.options import gravity as golden
from fallcore_golden.options.gravity import (
    ASKEW_STEPS,
    ENOUGH_S,
    STEP_BITS,
    STRIDE_STEPS,
    UPRIGHT_STEPS,
)
from fallcore_hdl.options.gravity import Gravity
from fallcore_sim import build
from fallcore_sim.testing.chips import SMALL
from fallcore_sim.testing.script import Script

pytestmark = pytest.mark.usefixtures("compiler")
SECOND = golden.LOOKS_PER_S * golden.samples_per_look(SMALL)


def spell(rng, y_steps, seconds, reach):
    """A posture, from which one axis at a time strays by `reach` steps, or by one more or less."""
    steps = np.tile([rng.integers(-3, 3), y_steps, 0], (seconds * SECOND, 1))
    rows = rng.integers(len(steps), size=8 * seconds)
    strays = rng.choice([-1, 1], len(rows)) * (reach + rng.integers(-1, 2, len(rows)))
    steps[rows, rng.integers(3, size=len(rows))] += strays
    return (steps << STEP_BITS) + rng.integers(1 << STEP_BITS, size=steps.shape)


def lives(rng):
    """The samples from each reset to the next."""
    under, on = ASKEW_STEPS - 1, UPRIGHT_STEPS
    stride, rest = STRIDE_STEPS + 3, STRIDE_STEPS - 3
    yield np.concatenate(
        [
            spell(rng, under, 40, STRIDE_STEPS),
            spell(rng, under, 30, rest),
            spell(rng, -on, ENOUGH_S, stride),
            spell(rng, on, 30, stride),
            spell(rng, on, 30, rest),
            spell(rng, on - 1, 15, stride),
            spell(rng, under + 1, 15, stride),
            spell(rng, on + 1, ENOUGH_S + 30, stride),
            spell(rng, 0, ENOUGH_S + 10, stride),
        ]
    )
    limits = np.repeat([[32767, -32768, 32767], [-32768, 32767, -32768]], 36 * SECOND, axis=0)
    yield np.concatenate([limits, rng.integers(-32768, 32768, (10 * SECOND, 3))])


def packed(sample):
    return int.from_bytes(np.asarray(sample, "<i2").tobytes(), "little")


@cache
def written():
    script = Script(build.exported(Gravity, SMALL, name="gravity"), "gravity")
    now, rng = script.now, np.random.default_rng(0)
    for samples in lives(rng):
        model = golden.Gravity(SMALL)
        for look in samples.reshape(-1, golden.samples_per_look(SMALL), 3):
            for sample in look:
                if rng.random() < 0.3:  # between samples, the payload is noise
                    now.i_valid, now.i_payload = 0, int(rng.integers(1 << 48))
                    script.hold()
                now.i_valid, now.i_payload = 1, packed(sample)
                script.hold()
            model.feed(look)
            now.counts = packed(model.counts)
            now.worn = 0 if model.verdict is None else model.verdict.mask
        now.rst = 1
        script.hold()
        now.rst = now.counts = now.worn = 0
    return script


def test_gravity_and_its_verdicts_follow_golden():
    script = written()
    script.check()
    assert np.count_nonzero(np.diff(script["worn"])) >= 4
