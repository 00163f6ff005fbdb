"""Every declared feature in its three forms, and the engine that runs them.

Those in the files that FALLCORE_FEATURES names are tested with ours.
"""

import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from fallcore_golden import reference, timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import ALLOWED, Config
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.core.ticks import ticks
from fallcore_golden.cycles import Probe, Schedule, Series
from fallcore_golden.features import Rate, offered
from fallcore_golden.formats import ONE, STEP_RATE_HZ
from fallcore_golden.presets import PRESETS
from fallcore_hdl.core.features.engine import Features
from fallcore_hdl.core.features.microcode import Job, Send
from fallcore_hdl.core.features.program import assemble
from fallcore_sim import stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compare import difference
from fallcore_sim.replay import replay
from fallcore_sim.testing.blocks import BlockBench

NAMES = tuple(offered())
EVERYTHING = Config(predictor=NAMES, confirmer=NAMES, max_vectors=1, max_confirm_vectors=1)
"""Each model takes every feature, so each is seen at the other's rate too."""


def check_cycles(config):
    """Golden's lengths are the assembled ones, and no step reads a word as it is written."""
    program = assemble(config)
    for job in Job:
        steps = program[job].steps if job in program else []
        sent = sum(step.control.get("send") is Send.FEATURE for step in steps)
        stated = getattr(timing.routines(config), job.name.lower())
        assert (program[job].cycles() - sent if steps else 0) == stated, job
        for before, step in pairwise(steps):
            assert not (before.writes and before.place in step.words_read), (job, step)


@cache
def formulas_and_integers():
    samples = stimulus.day_clip(EVERYTHING)
    filtered = reference.filters(EVERYTHING, samples / ONE)
    run = reference.formulas(EVERYTHING, EVERYTHING.plan, *filtered)
    return {n: run.seen(n, Rate.DECISION) for n in NAMES}, Extractor(EVERYTHING).feed(samples)


@cache
def golden_and_rtl():
    """The features that leave the engine, over recordings, full-scale corners and noise."""
    clips = stimulus.day_clip, stimulus.extreme_clip, stimulus.random_clip
    samples = np.concatenate([clip(EVERYTHING) for clip in clips])
    with Bench(EVERYTHING) as bench:
        due = bench.play(samples)
        seen = bench.observations()[Probe.FEATURES]
    trace = GoldenChip(EVERYTHING).feed(samples)
    return Schedule(EVERYTHING).place(trace, due)[Probe.FEATURES], seen


def check_feature(name):
    feature, column = offered()[name], NAMES.index(name)
    formulas, signals = formulas_and_integers()
    error = np.abs(formulas[name] - signals.features[:, column] / feature.one)
    bound = np.broadcast_to(feature.bound(formulas), error.shape)
    assert np.ptp(formulas[name][np.isfinite(bound)]) > feature.tolerance
    assert (error <= bound).all(), f"golden is {(error - bound).max():.4f} beyond its bound"

    own = slice(column, None, EVERYTHING.models[0].columns)
    golden, rtl = (Series(side.cycles[own], side.values[own]) for side in golden_and_rtl())
    assert not difference(name, golden, rtl)

    for window in ALLOWED["window"]:
        check_cycles(Config(window=window, predictor=[name], confirmer=[]))
        check_cycles(Config(window=window, predictor=["x"], confirmer=[name]))


@pytest.mark.parametrize("name", NAMES)
def test_a_feature_through_reference_golden_and_rtl(compiler, name):
    check_feature(name)


@pytest.mark.chips(chosen_only=True)
def test_the_chosen_chips_features_through_all_three(compiler, config):
    for name in sorted(config.plan.features.keys() & NAMES):
        check_feature(name)


def drawn(seed, predictor, confirmer):
    rng = random.Random(seed)
    return Config(
        rng.choice(list(PRESETS)),
        *(rng.choice([50, 128, 250]), rng.choice([16, 32])),
        **{"max_vectors": 6, "max_confirm_vectors": 4, "lanes": rng.choice(ALLOWED["lanes"])},
        **{"predictor": rng.sample(NAMES, predictor), "confirmer": rng.sample(NAMES, confirmer)},
    )


def test_any_lists_take_the_cycles_that_their_features_state():
    for seed in range(200):
        check_cycles(drawn(seed, 1 + seed % 40, seed % 7 * 3))


@pytest.mark.parametrize(
    ("predictor", "confirmer", "lanes"),
    [
        (13, 0, 2),
        *(
            pytest.param(*sizes, marks=pytest.mark.slow)
            for sizes in [(1, 1, 1), (3, 0, 4), (2, 42, 4), (40, 6, 1)]
        ),
    ],
)
def test_random_lists_through_the_whole_chip(compiler, predictor, confirmer, lanes):
    config = replace(drawn(predictor, predictor, confirmer), lanes=lanes)
    clips = [stimulus.fall_clip(config), stimulus.extreme_clip(config), stimulus.day_clip(config)]
    profile, clock = stimulus.profile(config), timing.minimum_clock_hz(config)
    events = replay(profile, lambda: clips, clock_hz=clock).events
    assert {event.kind for event in events} == {"risk", "fall"}


@pytest.mark.parametrize("window", ALLOWED["window"])
def test_routines_take_the_cycles_that_golden_gives_them(config, window):
    check_cycles(replace(config, window=window))


def test_equals_golden_under_stalls(tmp_path, config):
    config = replace(config, sample_rate_hz=50, window=16)  # the whole chip is run at full size
    signals = Extractor(config).feed(stimulus.medley(config, 18))
    bench = BlockBench(tmp_path, dut := Features(config))
    steps = ticks(0, len(signals.svs), STEP_RATE_HZ, config.sample_rate_hz)
    tables = (signals.features, signals.decisions), (signals.confirm_features, signals.frames)
    jobs, features = [], []
    for n in range(len(signals.svs)):
        due = [True, n == 0, True, steps[n], n in signals.decisions, n in signals.frames]
        jobs += [job for job, now in zip(Job, due, strict=True) if now and job in dut.program]
        for model, (table, samples) in zip(config.models, tables, strict=False):
            for row in table[samples == n]:
                features += [*np.pad(row, (0, model.columns - model.features), "edge")]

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
