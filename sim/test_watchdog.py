import pytest

from fallcore_golden.front_ends import SILENT_S, STUCK_S
from fallcore_hdl.front_ends.watchdog import Watchdog
from fallcore_sim import build
from fallcore_sim.parts.stepped import Stepped
from fallcore_sim.testing.chips import SMALL

CLOCK_HZ = 202


@pytest.fixture
def watch(compiler):
    design = Stepped(build.exported(Watchdog, SMALL, CLOCK_HZ, name="dog"), "dog", CLOCK_HZ)
    design.reset()

    def levels(cycles, sample=None, lost=0, pin="fault"):
        """An output after each of some cycles with the same inputs."""
        design["i_valid"], design["i_payload"], design["lost"] = (
            sample is not None,
            sample or 0,
            lost,
        )
        return [design.run(1) or design[pin] for _ in range(cycles)]

    return levels


def test_silence_is_a_fault_to_the_cycle_until_any_sample(watch):
    limit = round(SILENT_S * CLOCK_HZ)
    for _ in range(2):
        assert watch(3 * limit) == [0] * (limit - 1) + [1] * (2 * limit + 1)
        assert watch(1, 5) + watch(limit - 1) + watch(1, 5) == [0] * (limit + 1)
    assert watch(1, lost=1) + watch(2) + watch(1, 5) == [1, 1, 1, 0]


def test_repeats_are_a_fault_until_any_one_bit_changes(watch):
    limit = STUCK_S * SMALL.sample_rate_hz
    for others in (0, (1 << 48) - 1):
        for bit in range(48):
            assert watch(2 * limit, others ^ 1 << bit) == [0] * limit + [1] * limit
            assert watch(limit, others) == [0] * limit


def test_only_samples_count_as_repeats_and_each_full_run_asks_for_a_retry(watch):
    limit = STUCK_S * SMALL.sample_rate_hz
    assert [watch(1, 7)[0] + watch(2)[1] for _ in range(limit + 1)] == [0] * limit + [2]
    assert watch(2 * limit, 7, pin="retry") == ([0] * (limit - 2) + [1, 0]) * 2
