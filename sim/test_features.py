from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import timing
from fallcore_golden.config import ALLOWED
from fallcore_golden.extraction import Extractor
from fallcore_hdl.features import Features
from fallcore_hdl.microcode import Job
from fallcore_hdl.program import assemble
from fallcore_sim.blocks import BlockBench


@pytest.mark.parametrize("window", ALLOWED["window"])
def test_routines_take_the_cycles_that_golden_gives_them(config, window):
    config = replace(config, window=window)
    sent = dict(zip((Job.DECIDE, Job.FRAME), (m.features for m in config.models), strict=False))
    for job, routine in assemble(config).items():
        expected = getattr(timing.routines(config), job.name.lower())
        assert routine.cycles(window) - sent.get(job, 0) == expected, job


def test_equals_golden_under_stalls(tmp_path, config, clip):
    config = replace(config, sample_rate_hz=64, window=16)  # the whole chip is run at full size
    signals = Extractor(config).feed(clip(config))
    bench = BlockBench(tmp_path, dut := Features(config))
    jobs, features = [], []
    for n in range(len(signals.svs)):
        due = [True, n == 0, True, n in signals.decisions, n in signals.frames]
        jobs += [job for job, now in zip(Job, due, strict=True) if now and job in dut.program]
        features += [*signals.features[signals.decisions == n].ravel()]
        features += [*signals.confirm_features[signals.frames == n].ravel()]

    async def schedule(ctx):
        await bench.put(ctx, dut.job, jobs, 0.2)

    async def source(ctx):
        words = np.stack([signals.median, signals.high], axis=2).ravel().tolist()
        await bench.put(ctx, dut.i, words, 0.3)

    def sink(port, values, stall=0):
        async def take(ctx):
            bench.expect(await bench.get(ctx, port, np.size(values), stall), values)

        return take

    sinks = sink(dut.o, features, 0.5), sink(dut.svs, signals.svs), sink(dut.axes, signals.median)
    bench.run(schedule, source, *sinks)
