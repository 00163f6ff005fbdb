import numpy as np
import pytest

from fallcore_golden.config import Config
from fallcore_golden.core.ticks import ticks
from fallcore_golden.features import Rate
from fallcore_hdl.core.ticks import Ticks
from fallcore_sim.testing.blocks import BlockBench


@pytest.mark.chips(
    *(Config(p, rate) for p in ("plus", "lean") for rate in (50, 101, 250, 256, 400))
)
def test_equals_golden_and_never_drifts(tmp_path, config):
    rate = config.sample_rate_hz
    bench = BlockBench(tmp_path, dut := Ticks(config))
    rates = {"decision": 10, "row": config.row_rate_hz, "svs": 8, "frame": 1}
    rates |= {"step": 20} if config.plan.at(Rate.STEP) else {}
    golden = np.column_stack([ticks(0, 3 * rate, each, rate) for each in rates.values()])
    assert golden.reshape(3, rate, -1).sum(axis=1).tolist() == [list(rates.values())] * 3

    async def drive(ctx):
        ctx.set(dut.advance, 1)
        for n, row in enumerate(golden.tolist()):
            assert [ctx.get(getattr(dut, name)) for name in rates] == row, f"ticks: cycle {n}"
            assert (ctx.get(dut.time), ctx.get(dut.first)) == (n, n == 0)
            await ctx.tick()

    bench.run(drive)
