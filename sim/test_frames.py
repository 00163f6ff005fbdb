from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden.config import Config
from fallcore_golden.core import frames as golden
from fallcore_golden.core.ticks import ticks
from fallcore_golden.cycles import Series
from fallcore_hdl.core.frames import Frames
from fallcore_sim.testing.blocks import BlockBench


@pytest.mark.parametrize(("risk", "falls"), [(False, {2, 10}), (True, {2, 6, 10})])
def test_the_published_truth_table(risk, falls):
    assert {code for code in range(16) if golden.is_candidate(Config("paper"), code, risk)} == falls


def test_plus_takes_any_quiet_frame_after_a_loud_one():
    codes = [f"{code:04b}" for code in range(16) if golden.is_candidate(Config(), code, False)]
    assert codes == ["0010", "0110", "1010", "1110"]


@pytest.mark.parametrize(("mode", "chance"), [("peak", 0.014), ("pick", 0.08)])
def test_equals_golden_with_ties(tmp_path, config, mode, chance):
    config, rate = replace(config, svs_mode=mode, sample_rate_hz=50), 50
    rng, count = np.random.default_rng(0), 200 * rate
    svs = np.where(rng.random(count) < chance, rng.choice([301, 32767], count), 300)
    risk, tick = rng.random(count) < 0.5, ticks(0, count, 8, rate)
    model, confirmed = golden.Frames(config), rng.random(200) < 0.3
    codes, candidates = model.feed(svs > 300, risk)
    candidates = model.rest(candidates, confirmed)
    fell = np.append(False, candidates & confirmed)
    assert set(codes) == set(range(16))
    for code in (code for code, needs_risk in config.design.triggers.items() if needs_risk):
        assert set(candidates[codes == code]) == {False, True}
    bench = BlockBench(tmp_path, dut := Frames(config))

    async def drive(ctx):
        ctx.set(dut.threshold, 300)
        ctx.set(dut.armed, 1)
        cycles, seen = [], []
        for n in range(count):
            if tick[n] or svs[n] > 300 or n % 25 == 0:  # most of the other ties are left out
                ctx.set(dut.tick, bool(tick[n]))
                await bench.put(ctx, dut.i, [int(svs[n])])
            if n % rate == rate - 1:
                ctx.set(dut.risk, bool(risk[n]))
                ctx.set(dut.fall, bool(fell[n // rate]))
                ctx.set(dut.end, 1)
                await ctx.tick()
                ctx.set(dut.end, 0)
                cycles.append(ctx.get(bench.cycle))
                seen.append(ctx.get(dut.code) + 16 * ctx.get(dut.candidate))
        bench.expect(Series.of((cycles, seen)), codes + 16 * candidates)

    bench.run(drive)
