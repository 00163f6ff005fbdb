"""The UPRIGHT status bit: its rule, and the chip against golden."""

import numpy as np
import pytest

from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.options import Options
from fallcore_golden.options.upright import DOWN_S, UP_S, UPRIGHT_COUNTS, Upright
from fallcore_golden.registers import Status
from fallcore_sim import build, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.testing.chips import SMALL

RATE = SMALL.sample_rate_hz
UP, DOWN = UPRIGHT_COUNTS, UPRIGHT_COUNTS - 1


def postures(*spans):
    """Samples from pairs of a reading of y and its seconds."""
    y = np.concatenate([np.full(round(seconds * RATE), level) for level, seconds in spans])
    return np.column_stack([0 * y, y, 0 * y])


@pytest.mark.parametrize(
    ("spans", "rises_s"),
    [
        ([(DOWN, DOWN_S), (UP, 9)], DOWN_S + UP_S),
        ([(DOWN, 60), (UP, 2), (DOWN, 0.5), (UP, 9)], 60 + UP_S + 1),
        ([(DOWN, DOWN_S - 1 / RATE), (UP, 60)], None),
        ([(DOWN, 2), *[(UP, 2), (DOWN, 2)] * 9], None),
        ([(DOWN, 2), (-4096, 60)], None),
    ],
    ids=["gets up", "with a stumble", "kneels", "struggles", "legs in the air"],
)
def test_only_getting_up_sets_it(spans, rises_s):
    bits = Upright(SMALL).feed(postures(*spans), [0])
    assert ((bits.argmax() + 1) / RATE if bits.any() else None) == rises_s


def test_the_status_bit_through_the_pins(compiler):
    library = build.library(SMALL, options=Options(upright=True, test_mode=True))
    bench, profile = Bench(SMALL, engine=Compiled(library)), stimulus.profile(SMALL)
    host, golden, model = Controller(bench.transfer), GoldenChip(SMALL, profile), Upright(SMALL)
    host.load(profile)
    day = np.concatenate([stimulus.fall_clip(SMALL), postures((4096, 4))] * 2)
    seen = []
    for chunk in np.split(day, len(day) // 10):
        bench.play(chunk)
        falls = [event.sample for event in golden.feed(chunk).events if event.kind == "fall"]
        seen.append(Status.UPRIGHT in host.status())
        assert seen[-1] == model.feed(chunk, falls)[-1]
    assert np.count_nonzero(np.diff(seen)) == 3
