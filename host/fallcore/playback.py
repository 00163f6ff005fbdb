"""From a recording to alarms."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fallcore_golden.chip import Event, GoldenChip
from fallcore_golden.core.saturation import saturation_flags
from fallcore_golden.crc import record_crc
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile
from fallcore_golden.record import TRAILER, Record
from fallcore_golden.registers import Flag

from .console import note, progress
from .device.checking import check
from .device.chip import Chip
from .recordings import Recording
from .recordings.gaps import Shortened

ENGINES = ("golden", "rtl", "device")
_SATURATION_WARNINGS = {
    Flag.SAMPLE_SATURATED: "the signal was at the chip's full scale in {} samples ({})",
    Flag.FEATURE_SATURATED: "a feature met its limit {} times ({})",
    Flag.SCALE_SATURATED: (
        "scaled features were clipped in {} decisions ({}): the profile may not suit this signal"
    ),
}
"""RATIO_SATURATED is not here, since it is raised whenever a mean passes through zero."""


@dataclass(frozen=True)
class Playback:
    """What a chip made of a recording."""

    events: list[Event]
    records: list[Record]
    """Those left in the store. From a device, all."""
    saturated: Counter[Flag]
    """For each saturation flag that was raised, at how many samples."""

    @property
    def warnings(self) -> list[str]:
        """A line for each kind of saturation that can change a decision."""
        raised = (flag for flag in _SATURATION_WARNINGS if self.saturated[flag])
        return [_SATURATION_WARNINGS[f].format(self.saturated[f], f.name) for f in raised]


def _retimed(record: Record, sample: int) -> Record:
    words = np.frombuffer(record.data, ">u2").copy()
    for name, value in (("time_high", sample >> 16), ("time_low", sample)):
        words[TRAILER.index(name) - len(TRAILER)] = value & 0xFFFF
    body = words[:-1].tobytes()
    return Record(body + record_crc(body).to_bytes(2, "big"))


def _on_rtl(recording: Recording, profile: Profile) -> Playback:
    from fallcore_sim.replay import replay  # Amaranth is slow to import

    note(f"simulating {recording.name} (a design's first run compiles it)")
    result = replay(profile, lambda: _samples(recording, profile))
    note(f"{result.compared} values equal golden, each on its cycle")
    note(f"{len(result.records)} stored falls read back over SPI")
    return Playback(result.events, result.records, result.saturated)


def _on_device(recording: Recording, profile: Profile, chip: Chip) -> Playback:
    checked = check(chip, profile, _samples(recording, profile))
    counts = f"alarms: {len(checked.events)}, records: {len(checked.records)}"
    note(f"{chip.journal.name} equals golden ({counts})")
    return Playback(checked.events, checked.records, checked.saturated)


def _on_golden(recording: Recording, profile: Profile) -> Playback:
    chip, events, saturated = GoldenChip(profile.config, profile), [], Counter[Flag]()
    for chunk in _samples(recording, profile):
        trace = chip.feed(chunk)
        events += trace.events
        saturated += saturation_flags(trace.saturation)
    return Playback(events, chip.store.records, saturated)


def _samples(recording: Recording, profile: Profile) -> Iterable[Ints]:
    return progress(recording.chip_samples(profile.config.sample_rate_hz), "blocks played")


def play_back(
    recording: Recording, profile: Profile, engine: str = "golden", chip: Chip | None = None
) -> Playback:
    """Play a recording into a freshly reset chip, in bounded memory.

    The `rtl` engine loads the profile and reads the records through the SPI pins, and raises
    `MismatchError` unless every value and cycle equals golden. The `device` engine does the like
    for the alarms and records of a connected `chip`. Long gaps are shortened, and the time that
    they took is added back to events and records.
    """
    if engine not in ENGINES:
        raise FallcoreError(f"the engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    if (engine == "device") != (chip is not None):
        raise FallcoreError("the `device` engine needs a chip, and the others take none")
    short, rate = Shortened(recording), profile.config.sample_rate_hz
    if chip:
        played = _on_device(short.recording, profile, chip)
    else:
        played = (_on_rtl if engine == "rtl" else _on_golden)(short.recording, profile)

    def true(sample: int) -> int:
        return sample + rate * short.taken_out_s(sample / rate)

    return Playback(
        [replace(e, sample=true(e.sample), time_s=true(e.sample) / rate) for e in played.events],
        [_retimed(record, true(record.time)) for record in played.records],
        played.saturated,
    )


def play(
    recording: Recording, profile: Profile, engine: str = "golden"
) -> tuple[list[Event], list[Record]]:
    """The alarms and the records of `play_back`."""
    played = play_back(recording, profile, engine)
    return played.events, played.records
