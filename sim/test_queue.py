import numpy as np
import pytest

from fallcore_golden.config import Config
from fallcore_hdl.core.queue import Queue
from fallcore_sim.testing.blocks import BlockBench


@pytest.mark.parametrize(("source_stall", "sink_stall"), [(0, 0.8), (0.8, 0), (0.5, 0.5)])
@pytest.mark.chips(Config())
def test_keeps_order_under_stalls(tmp_path, config, source_stall, sink_stall):
    bench = BlockBench(tmp_path, dut := Queue(config))
    items = np.random.default_rng(0).integers(0, 1 << 48, 300).tolist()

    async def source(ctx):
        await bench.put(ctx, dut.i, map(dut.i.payload.shape().from_bits, items), source_stall)

    async def sink(ctx):
        bench.expect(await bench.get(ctx, dut.o, len(items), sink_stall), items)

    bench.run(source, sink)
