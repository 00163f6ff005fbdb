"""Seeded faults around the compiled Verilog. `testing.faults` has the runs and the audit."""

from dataclasses import replace

import pytest

from fallcore_golden.config import Config
from fallcore_golden.errors import MismatchError
from fallcore_golden.registers import Register
from fallcore_sim.testing import faults
from fallcore_sim.testing.chips import is_preset
from fallcore_sim.testing.faults import clips, state, wire

SEEDS = 56
"""For each of nine scenarios and four presets: 2,016 runs."""

MUST_REACH = {
    "reset_at_any_cycle": {"reset while storing"},
    "profile_swapped": {"swaps during Fall Risk"},
    "falls_back_to_back": {"overflows", "released in time", "released too late"},
    "counters_wrap": {"overflows"},
}


@pytest.mark.parametrize("scenario", faults.SCENARIOS)
def test_one_run_at_full_size(compiler, config, scenario):
    with faults.bench_for(config) as bench:
        assert faults.run(scenario, bench, SEEDS)["falls"]


@pytest.mark.slow
@pytest.mark.chips(needs=is_preset)
@pytest.mark.parametrize("scenario", faults.SCENARIOS)
def test_many_runs(compiler, config, scenario):
    # One bench for all, so that each run starts on what the last left in the memories.
    with faults.bench_for(faults.small(config.preset)) as bench:
        tally = sum((faults.run(scenario, bench, seed) for seed in range(SEEDS)), faults.Tally())
    assert tally["falls"] >= SEEDS
    assert set(tally) >= MUST_REACH.get(scenario, set())


def lose_a_record(rig, live):
    rig.host.write(Register.OLDEST, 0)


def arm_another_profile(rig, live):
    rig.host.load(replace(live, threshold=1))


def change_the_bias(rig, live):
    bias = 16 * (2 * rig.config.models[0].features + 1) + 15
    state.upset(rig.bench, live.image(), wire.flipped(live.image(), bias))
    rig.queue(clips.knocks(rig.config, rig.rng, [0]))


def mask_the_interrupt(rig, live):
    rig.host.write(Register.IRQ_MASK, 0)
    rig.queue(clips.knocks(rig.config, rig.rng, [1, 0]))


@pytest.mark.parametrize(
    ("harm", "complaint"),
    [
        (lose_a_record, "OLDEST should be 0"),
        (arm_another_profile, "number of commits"),
        (change_the_bias, "svm: output"),
        (mask_the_interrupt, "irq at cycle"),
    ],
)
def test_the_audit_notices_harm_done_behind_its_back(compiler, harm, complaint):
    rig = faults.Rig(faults.bench_for(Config("paper")), 0)
    live = rig.load()
    rig.queue(clips.knocks(rig.config, rig.rng, [1, 0]))
    rig.bench.drain()
    harm(rig, live)
    with pytest.raises(MismatchError, match=complaint):
        rig.finish()
