"""The whole chip against golden, in value and cycle."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import Probe, Schedule
from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import WORD_MAX
from fallcore_golden.profile import SvmModel
from fallcore_sim import replay as replaying
from fallcore_sim import stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compare import compare
from fallcore_sim.interpreted import Interpreted
from fallcore_sim.replay import replay, replay_on
from fallcore_sim.testing.chips import SMALL
from fallcore_sim.testing.faults import clips


def kinds(result):
    return {event.kind for event in result.events}


@pytest.mark.chips(needs=lambda config: config == Config("paper", max_vectors=128))
def test_real_time_at_a_watch_crystal_with_128_vectors(compiler, config):
    assert timing.minimum_clock_hz(config) <= 32768
    result = replay(stimulus.profile(config), lambda: [stimulus.day_clip(config)], clock_hz=32768)
    assert kinds(result) == {"risk", "fall"}


def test_every_kind_of_clip_at_the_minimum_clock(compiler, config):
    parts = [stimulus.fall_clip(config)] * 6
    parts += [
        stimulus.extreme_clip(config),
        stimulus.random_clip(config),
        stimulus.day_clip(config),
    ]
    chunks = np.split(np.concatenate(parts), [1, 2, 700, 1023, 1024])
    profile = stimulus.profile(config, falls=6)
    result = replay(profile, lambda: chunks, clock_hz=timing.minimum_clock_hz(config))
    assert kinds(result) == {"risk", "fall"}
    assert sum(event.kind == "fall" for event in result.events) > len(result.records)
    assert len(result.records) == config.record_slots


def test_the_profile_that_ships(compiler, config, shipped):
    clips = stimulus.day_clip, stimulus.extreme_clip, stimulus.random_clip
    chunks, clock_hz = [clip(config) for clip in clips], timing.minimum_clock_hz(config)
    result = replay(shipped, lambda: chunks, config=config, clock_hz=clock_hz)
    assert result.compared > result.samples == sum(map(len, chunks))


def test_unarmed_it_raises_nothing(compiler, config):
    assert not replay_on(Bench(config), None, [stimulus.fall_clip(config)]).events


def test_power_on_raises_nothing(compiler, config):
    still = np.tile(np.array([[9000, -20000, 4096]], np.int16), (1024, 1))
    profile = replace(stimulus.profile(config), threshold=0)
    assert "fall" not in kinds(replay(profile, lambda: [still]))
    assert not GoldenChip(config, profile).feed(still).signals.high.any()


def only_a_bias(model, bias):
    zeros = [0] * len(model.gains)
    return SvmModel(zeros, zeros, [], [], bias)


@pytest.mark.parametrize(("bias", "alarms"), [(0, set()), (1, {"risk"})])
def test_a_score_of_zero_is_no_vote(compiler, config, bias, alarms):
    profile = stimulus.profile(config)
    profile = replace(profile, predictor=only_a_bias(profile.predictor, bias))
    still = clips.knocks(config, np.random.default_rng(0), [0, 0])
    assert kinds(replay(profile, lambda: [still])) == alarms


@pytest.mark.chips(needs=lambda config: config.design.confirmer)
def test_an_unconfirmed_candidate_leaves_no_alarm_and_no_record(compiler, config):
    profile, clip = stimulus.profile(config), stimulus.fall_clip(config)
    profile = replace(profile, confirmer=only_a_bias(profile.confirmer, 0))
    assert GoldenChip(config, profile).feed(clip).candidates.any()
    result = replay(profile, lambda: [clip])
    assert (kinds(result), result.records) == ({"risk"}, [])


@pytest.mark.chips(needs=lambda config: config.design.gate)
def test_the_predictor_is_skipped_while_the_wearer_is_steady(compiler, config):
    profile, clip = clips.constant(stimulus.profile(config), risk=True), stimulus.fall_clip(config)
    ran = GoldenChip(config, profile).feed(clip).signals.predicting
    assert (ran[:15].any(), ran[20:25].all()) == (False, True)
    (risk,) = (event for event in replay(profile, lambda: [clip]).events if event.kind == "risk")
    assert 1.5 < risk.time_s < 2.5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.chips(needs=lambda config: config.design.settling)
def test_it_starts_afresh_and_waits_after_a_sensor_fault(compiler, config, seed):
    """The sensor is stuck for a while or silent for a moment, and comes back lying down."""
    rng = np.random.default_rng(seed)
    rate, profile = config.sample_rate_hz, clips.constant(stimulus.profile(config), risk=True)
    before = clips.knocks(config, rng, [0] * 2)[: rate + rng.integers(rate)]
    after = clips.knocks(config, rng, [1, 0, 0, 0, 1, 0, 0])[:, [1, 0, 2]]
    parts = [before, np.repeat(before[-1:], seed % 2 * 477, axis=0), after]
    with Bench(config) as bench:
        host = Controller(bench.transfer)
        host.load(profile)
        host.take_flags()
        bench.observations()
        due = []
        for index, part in enumerate(parts):
            bench.sensor_fault = index == 1
            bench.run(1)
            due.append(bench.play(part))
        seen = bench.observations()
    faulty = np.zeros(sum(map(len, parts)), bool)
    faulty[len(before) : len(faulty) - len(after) + 1] = True
    trace = GoldenChip(config, profile).feed(np.concatenate(parts), faulty)
    expected = Schedule(config).place(trace, np.concatenate(due))
    compare({probe: expected[probe] for probe in expected if probe is not Probe.IRQ}, seen)
    back = np.flatnonzero(faulty)[-1]
    assert not [event for event in trace.events if len(before) <= event.sample <= back + rate]
    assert "fall" in {event.kind for event in trace.events}
    assert np.flatnonzero(trace.signals.primed).tolist() == [0, back + 1]


def test_in_amaranths_simulator():
    """Each word of the record is compared as it is stored. Reading it back is 33,000 cycles."""
    config = replace(SMALL, max_vectors=2)
    profile = stimulus.profile(config)
    profile = replace(profile, predictor=replace(profile.predictor, bias=WORD_MAX))
    knocks = clips.knocks(config, np.random.default_rng(0), [1, 0])
    trace = GoldenChip(config, profile).feed(knocks)
    assert kinds(trace) == {"risk", "fall"}
    # At half of the least clock the store falls behind, but no sample is left to wait for it.
    with Bench(config, timing.minimum_clock_hz(config) // 2, Interpreted(config)) as bench:
        host = Controller(bench.transfer)
        host.load(profile)
        host.take_flags()
        bench.observations()
        due = bench.play(knocks)
        compare(Schedule(config).place(trace, due), bench.observations())


def test_one_wrong_bit_is_named_and_leaves_a_waveform(compiler, tmp_path, monkeypatch):
    config = Config("paper")
    profile = stimulus.profile(config)
    wrong = replace(profile, predictor=replace(profile.predictor, bias=profile.predictor.bias ^ 1))
    monkeypatch.setattr(replaying, "GoldenChip", lambda config, _: GoldenChip(config, wrong))
    with pytest.raises(
        MismatchError, match=r"svm: .*golden -?\d+ at cycle \d+, RTL -?\d+ at cycle"
    ):
        replay(profile, lambda: [stimulus.fall_clip(config)], waveform_dir=tmp_path)
    assert "accumulator" in (tmp_path / "mismatch.vcd").read_text()
