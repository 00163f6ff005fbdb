"""UPRIGHT's block against golden in every cycle."""

import random
from functools import cache

import numpy as np
import pytest

from fallcore_golden.options.upright import DOWN_S, UP_S, UPRIGHT_COUNTS, Upright
from fallcore_hdl.options import upright as hdl
from fallcore_sim import build
from fallcore_sim.testing.chips import SMALL
from fallcore_sim.testing.script import Script

pytestmark = pytest.mark.usefixtures("compiler")


def readings(rng):
    """Spells up and down, with y on the limit, one bit or one power of two from it, or anywhere.

    None is a reset.
    """
    near = [UPRIGHT_COUNTS + sign * (1 << n) for n in range(14) for sign in (1, -1)]
    levels = [*near, *[UPRIGHT_COUNTS] * 4, *(rng.randint(-32768, 32767) for _ in range(40))]
    for spell in range(60):
        for _ in range(round(rng.expovariate(1 / (1.5 + 3 * (spell % 2))) * SMALL.sample_rate_hz)):
            up = spell % 2 ^ (rng.random() < 0.1)
            yield rng.choice([y for y in levels if (y >= UPRIGHT_COUNTS) == up])
        if rng.random() < 0.15:
            yield None


@cache
def written():
    script, rng = Script(build.exported(hdl.Upright, SMALL, name="up"), "up"), random.Random(0)
    now, golden, number = script.now, Upright(SMALL), 0
    # Down for one sample too few, and for just enough: a reset must leave no evidence.
    straight = [0] * (DOWN_S * SMALL.sample_rate_hz)
    straight += [UPRIGHT_COUNTS] * (UP_S * SMALL.sample_rate_hz + 1)
    for y in [*straight[1:], None, *straight, None, *readings(rng)]:
        if y is None:
            now.rst = 1
            script.hold()
            now.rst, now.got_up, golden, number = 0, 0, Upright(SMALL), 0
            continue
        for _ in range(rng.randrange(3)):  # between samples, the payload is noise
            now.i_payload = rng.getrandbits(48)
            script.hold()
        x, z = rng.getrandbits(16), rng.getrandbits(16)
        now.i_valid, now.i_payload = 1, z << 32 | y % 65536 << 16 | x
        now.fall = rng.random() < 0.02
        script.hold()
        (got_up,) = golden.feed([[0, y, 0]], [number] * now.fall)
        now.got_up, now.fall, now.i_valid, number = int(got_up), 0, 0, number + 1
    return script


def test_the_block_follows_golden_in_value_and_cycle():
    script = written()
    script.check()
    assert np.count_nonzero(np.diff(script["got_up"])) > 6
