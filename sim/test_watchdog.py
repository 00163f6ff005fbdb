import pytest

from fallcore_golden.config import Config
from fallcore_golden.front_ends import SILENT_S, STUCK_S
from fallcore_hdl.watchdog import Watchdog
from fallcore_sim.blocks import BlockBench

RATE, CLOCK_HZ = 50, 202


@pytest.fixture
def run(tmp_path):
    def run(script):
        dog = Watchdog(Config(sample_rate_hz=RATE), CLOCK_HZ)

        async def bench(ctx):
            async def faults(cycles, sample=None, lost=0):
                """`fault` after each of some cycles with the same inputs."""
                ctx.set(dog.i.valid, sample is not None)
                ctx.set(dog.i.payload.as_value(), sample or 0)
                ctx.set(dog.lost, lost)
                levels = []
                for _ in range(cycles):
                    await ctx.tick()
                    levels.append(ctx.get(dog.fault))
                return levels

            await script(faults)

        BlockBench(tmp_path, dog).run(bench)

    return run


def test_silence_is_a_fault_to_the_cycle_until_any_sample(run):
    limit = round(SILENT_S * CLOCK_HZ)

    async def script(faults):
        for _ in range(2):
            assert await faults(3 * limit) == [0] * (limit - 1) + [1] * (2 * limit + 1)
            assert await faults(1, 5) + await faults(limit - 1) + await faults(1, 5) == [0] * (
                limit + 1
            )
        assert await faults(1, lost=1) + await faults(2) + await faults(1, 5) == [1, 1, 1, 0]

    run(script)


def test_repeats_are_a_fault_until_any_one_bit_changes(run):
    limit = STUCK_S * RATE

    async def script(faults):
        for bit in (0, 15, 16, 31, 32, 47):
            assert await faults(3 * limit, 1 << bit) == [0] * limit + [1] * 2 * limit
            assert await faults(limit, 0) == [0] * limit

    run(script)
