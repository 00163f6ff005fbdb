"""From a recording to alarms."""

from collections.abc import Iterable

from fallcore_golden.chip import Event, GoldenChip
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile

from .console import note, progress
from .recordings import Recording

ENGINES = ("golden", "rtl")


def alarms(recording: Recording, profile: Profile, engine: str = "golden") -> list[Event]:
    """Play a recording into a freshly reset chip, in bounded memory.

    The `rtl` engine loads the profile through the SPI pins, and raises `MismatchError` unless
    every value and cycle equals golden.
    """
    if engine not in ENGINES:
        raise FallcoreError(f"the engine must be one of {', '.join(ENGINES)}, not {engine!r}")

    def chunks() -> Iterable[Ints]:
        return progress(recording.chip_samples(profile.config.sample_rate_hz), "blocks played")

    if engine == "rtl":
        from fallcore_sim.replay import replay  # Amaranth is slow to import

        note(f"simulating {recording.name} (a design's first run compiles it)")
        result = replay(profile, chunks)
        note(f"{result.compared} values equal golden, each on its cycle")
        return result.events
    chip, events = GoldenChip(profile.config, profile), []
    for chunk in chunks():
        events += chip.feed(chunk).events
        for record in list(chip.store.records):
            chip.store.acknowledge(record.sequence)
    return events
