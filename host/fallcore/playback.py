"""From a recording to alarms."""

from collections.abc import Iterable

from fallcore_golden.chip import Event, GoldenChip
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

from .console import note, progress
from .recordings import Recording

ENGINES = ("golden", "rtl")


def play(
    recording: Recording, profile: Profile, engine: str = "golden"
) -> tuple[list[Event], list[Record]]:
    """Play a recording into a freshly reset chip, in bounded memory.

    Returns the alarms and the records left in the store. The `rtl` engine loads the profile and
    reads the records through the SPI pins, and raises `MismatchError` unless every value and cycle
    equals golden.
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
        note(f"{len(result.records)} stored falls read back over SPI")
        return result.events, result.records
    chip, events = GoldenChip(profile.config, profile), []
    for chunk in chunks():
        events += chip.feed(chunk).events
    return events, chip.store.records
