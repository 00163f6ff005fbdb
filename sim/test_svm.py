from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.formats import WORD_MAX, WORD_MIN
from fallcore_golden.profile import Profile, SvmModel
from fallcore_hdl.core.svm import Svm
from fallcore_sim import stimulus
from fallcore_sim.testing.blocks import BlockBench


def check(folder, profile, index, rows, stall=0):
    config, model = profile.config, profile.models[index]
    scores = svm.scores(config, model, rows)[0]
    rows = np.pad(rows, [(0, 0), (0, config.models[index].columns - rows.shape[1])], "edge")
    bench, taken = BlockBench(folder, dut := Svm(config)), []
    image, port = np.frombuffer(profile.image(), ">i2").tolist(), dut.profile

    async def memory(ctx):
        async for _, _, read, address in ctx.tick().sample(port.read, port.address):
            if read:
                ctx.set(port.word, image[address])
                ctx.set(port.row, image[address - address % config.lanes :][: config.lanes])

    async def source(ctx):
        ctx.set(dut.enable, 1)
        ctx.set(dut.model, index)
        taken[:] = await bench.put(ctx, dut.i, rows.ravel().tolist(), stall)

    async def sink(ctx):
        seen = await bench.get(ctx, dut.o, len(rows), stall)
        last = np.reshape(taken, rows.shape)[:, -1]
        due = last + timing.score_latency(config, index, len(model.vectors))
        bench.expect(seen, scores, None if stall else due)

    bench.run(source, sink, background=[memory], limit=30_000)
    return scores


@pytest.mark.parametrize(("lanes", "stall"), [(1, 0), (1, 0.5), (2, 0), (4, 0.3)])
def test_equals_golden(tmp_path, config, lanes, stall):
    config = replace(config, max_vectors=4, max_confirm_vectors=3, lanes=lanes)
    profile, rate = stimulus.profile(config), config.sample_rate_hz
    signals = Extractor(config).feed(stimulus.medley(config, rate))
    check(tmp_path, profile, 0, signals.features[2::4], stall)
    if profile.confirmer:
        check(tmp_path, profile, 1, signals.confirm_features, stall)


@pytest.mark.parametrize("extreme", [WORD_MIN, WORD_MAX])
@pytest.mark.parametrize("capacity", [1, 256])
def test_the_score_holds_the_largest_model(tmp_path, extreme, capacity):
    corner = 2047 if extreme < 0 else -2048
    model = SvmModel(
        [0] * 7, [extreme] * 7, [[corner] * 7] * capacity, [extreme] * capacity, extreme
    )
    rows = np.array([[WORD_MIN] * 7, [WORD_MAX] * 7])
    scores = check(tmp_path, Profile(Config("paper", max_vectors=capacity), 0, model), 0, rows)
    assert abs(scores[0]) > 0.99 * 16 * WORD_MAX * (capacity + 1)
    assert scores[1] == 16 * extreme


def test_a_model_with_no_vectors_scores_its_bias(tmp_path):
    profile = Profile(Config("paper"), 0, SvmModel([0] * 7, [1] * 7, [], [], -3))
    assert check(tmp_path, profile, 0, np.ones((2, 7), int)).tolist() == [-48, -48]
