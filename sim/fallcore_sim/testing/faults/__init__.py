"""Seeded runs in which something goes wrong around the chip, each audited against golden."""

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.errors import MismatchError

from ...bench import Bench
from ...engine import Engine
from .rig import Rig, Tally
from .scenarios import SCENARIOS

__all__ = ["SCENARIOS", "Rig", "Tally", "bench_for", "run", "small"]


def small(preset: str) -> Config:
    """A chip with all of the preset's logic, on which a run takes a tenth of the cycles."""
    return Config(preset, 50, 16, highpass_shift=6, max_vectors=4, max_confirm_vectors=3)


def bench_for(config: Config, engine: Engine | None = None) -> Bench:
    """A bench at the minimum clock, where the chip has the least time to spare."""
    return Bench(config, timing.minimum_clock_hz(config), engine)


def run(scenario: str, bench: Bench, seed: int) -> Tally:
    """Reset `bench` and play one of `SCENARIOS` on it.

    A lost alarm, a wrong profile or a hang raises `MismatchError`. `counters_wrap` and
    `profile_upset` change the chip's registers or memory, and so need the compiled engine.
    """
    try:
        rig = Rig(bench, seed)
        SCENARIOS[scenario](rig)
        return rig.finish()
    except MismatchError as error:
        raise MismatchError(f"{scenario}, seed {seed}: {error}") from error
