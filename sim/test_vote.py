import numpy as np
import pytest

from fallcore_golden.core import vote as golden
from fallcore_golden.cycles import Series
from fallcore_hdl.core.vote import Vote
from fallcore_sim.testing.blocks import BlockBench


def test_three_in_a_row_hold_for_three_seconds():
    risk = golden.Vote().feed(np.array([1, 1, 0, 1, 1, 1] + [0] * 40, bool))
    assert np.flatnonzero(risk).tolist() == list(range(5, 35))


@pytest.mark.parametrize(("votes", "chance"), [(1, 0.02), (2, 0.15), (3, 0.3)])
def test_equals_golden(tmp_path, votes, chance):
    positive = np.random.default_rng(0).random(1500) < chance
    risk = golden.Vote(votes).feed(positive)
    assert 0.2 < risk.mean() < 0.8
    bench = BlockBench(tmp_path, dut := Vote(votes))

    async def drive(ctx):
        cycles, seen = [], []
        for decision in positive.tolist():
            cycles += await bench.put(ctx, dut.i, [decision], 0.2)
            seen.append(ctx.get(dut.risk))
        bench.expect(Series.of((cycles, seen)), risk)

    bench.run(drive)
