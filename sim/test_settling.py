import numpy as np
import pytest

from fallcore_golden.core import settling as golden
from fallcore_golden.cycles import Series
from fallcore_hdl.core.settling import Settling
from fallcore_sim.testing.blocks import BlockBench


def test_it_waits_after_reset_and_again_after_a_fault():
    faulty = np.array([0, 0, 0, 0, 1, 1, 0, 0, 0, 0], bool)
    settled, recovered = golden.Settling(2).feed(faulty, np.ones(10, bool))
    assert np.flatnonzero(settled).tolist() == [2, 3, 8, 9]
    assert np.flatnonzero(recovered).tolist() == [6]


@pytest.mark.parametrize("decisions", [1, 10, 16])
def test_equals_golden_whenever_the_fault_comes(tmp_path, decisions):
    rng, count, cycles = np.random.default_rng(decisions), 1500, 4
    fault, decides = rng.random((count, cycles)) < 0.004, rng.random(count) < 0.4
    faulty = np.append(False, fault.any(axis=1))[:-1]  # it counts against the next sample
    model = golden.Settling(decisions)
    parts = map(model.feed, np.array_split(faulty, 99), np.array_split(decides, 99))
    settled, recovered = np.concatenate(list(parts), axis=1)
    assert 0.2 < settled.mean() < 0.99
    bench = BlockBench(tmp_path, dut := Settling(decisions))

    async def drive(ctx):
        seen = []
        for n in range(count):
            again = ctx.get(dut.recovered)
            for cycle in range(cycles):
                ctx.set(dut.fault, bool(fault[n, cycle]))
                ctx.set(dut.begin, cycle == 0)
                ctx.set(dut.decided, cycle == cycles - 1 and bool(decides[n]))
                if cycle == 1:
                    seen.append(ctx.get(dut.settled) + 2 * again)
                await ctx.tick()
        bench.expect(Series.of((range(count), seen)), settled + 2 * recovered)

    bench.run(drive)
