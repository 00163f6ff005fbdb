"""The history and the store together, since one is only ever read by the other."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.lib import wiring

from fallcore_golden.config import Config
from fallcore_golden.core import history, store
from fallcore_golden.core.ticks import ticks
from fallcore_golden.cycles import Series
from fallcore_hdl.core.history import History
from fallcore_hdl.core.store import Store
from fallcore_sim.testing.blocks import BlockBench


@pytest.mark.chips(Config(record_slots=2), Config(record_slots=4), Config("home"))
def test_equals_golden_through_overflow_and_acknowledgement(tmp_path, config):
    config, slots = replace(config, sample_rate_hz=50), config.record_slots
    rng, count = np.random.default_rng(0), 600
    median = rng.integers(-32768, 32768, (count, 3)).astype(np.int16)
    svs, risk = rng.choice([0, 5, 5, 32767], count).astype(np.int16), rng.random(count) < 0.5
    row_ends = ticks(0, count, config.row_rate_hz, 50)
    bench = BlockBench(tmp_path, dut := Store(config), ring := History(config))
    wiring.connect(bench.top, dut.history, ring.store)

    async def read_back(ctx, record):
        cycles, words = [], []
        ctx.set(dut.read, 1)
        for offset in range(config.record_words):
            ctx.set(dut.read_address, record.sequence % slots * config.record_words + offset)
            await ctx.tick()
            cycles.append(ctx.get(bench.cycle))
            words.append(ctx.get(dut.read_data))
        bench.expect(Series.of((cycles, words)), np.frombuffer(record.data, ">u2"))

    async def keep(ctx, features):
        ctx.set(ring.keep, 1)
        for column in range(config.models[1].columns):
            ctx.set(ring.axes.payload, int(features[min(column, len(features) - 1)]))
            await ctx.tick()
        ctx.set(ring.keep, 0)

    async def drive(ctx):
        past, golden = history.History(config), store.Store(config)
        past.feed(median, svs, risk)
        for n in range(count):
            await bench.put(ctx, ring.svs, [int(svs[n])])
            await bench.put(ctx, ring.axes, median[n].tolist())
            ctx.set(ring.risk, bool(risk[n]))
            ctx.set(ring.close, bool(row_ends[n]))
            await ctx.tick()
            ctx.set(ring.close, 0)
            if n % 50 == 49:
                fall = {"code": n % 16, "time": n * 7000001, "threshold": n}
                features = rng.integers(-32768, 32768, len(config.design.confirmer))
                if ring.keeps_features:
                    fall["score"] = int(rng.integers(1 << len(dut.i.payload.score)))
                    await keep(ctx, features)
                golden.file(past.rows(n), **fall, profile_id=65535 - n, features=features)
                await bench.put(ctx, dut.i, [fall | {"profile": 65535 - n}])
                assert (ctx.get(dut.falls), ctx.get(dut.stored)) == (golden.falls, golden.stored)
            if n in (349, 499, 599):
                await read_back(ctx, oldest := golden.records[0])
                for sequence in (oldest.sequence + 1, oldest.sequence, oldest.sequence):
                    golden.acknowledge(sequence)
                    await bench.put(ctx, dut.acknowledge, [sequence])
                    assert ctx.get(dut.oldest) == golden.records[0].sequence
        assert golden.falls > golden.stored > slots
        await read_back(ctx, golden.records[-1])

    bench.run(drive)
