import numpy as np
import pytest

from fallcore_golden.config import Config
from fallcore_golden.core import filters as golden
from fallcore_golden.errors import MismatchError
from fallcore_hdl.core.filters import Filters
from fallcore_sim import stimulus
from fallcore_sim.testing.blocks import BlockBench


def check(folder, config, golden_config, samples, stall):
    words = np.stack(golden.Filters(golden_config).feed(samples), axis=2)
    bench = BlockBench(folder, dut := Filters(config))

    async def source(ctx):
        rows = (dict(zip("xyz", row, strict=True)) for row in samples.tolist())
        await bench.put(ctx, dut.i, rows, stall)

    async def sink(ctx):
        seen = await bench.get(ctx, dut.o, words.size, stall)
        bench.expect(seen, words, None if stall else 1 + np.arange(words.size))

    bench.run(source, sink)


@pytest.mark.chips(Config(), Config(highpass_shift=4))
@pytest.mark.parametrize("stall", [0, 0.4])
def test_equals_golden(tmp_path, config, stall):
    check(tmp_path, config, config, stimulus.medley(config, 70), stall)


def test_a_mismatch_names_block_cycle_and_values_and_leaves_a_waveform(tmp_path):
    samples = np.array([[0, 0, 0]] * 2 + [[4096, 0, 0]] * 4, np.int16)
    message = r"filters: .*golden 4064 at cycle 26, RTL 4080 at cycle 26.*filters\.vcd"
    with pytest.raises(MismatchError, match=message):
        check(tmp_path, Config(), Config(highpass_shift=7), samples, 0)
    assert "inverse" in (tmp_path / "filters.vcd").read_text()
