"""What golden says of a run in which the host swapped profiles and released records."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.core.store import Store
from fallcore_golden.cycles import Observations, Probe, Schedule, Series
from fallcore_golden.formats import WORD_BITS, Ints
from fallcore_golden.profile import Profile, SvmModel
from fallcore_golden.record import Record
from fallcore_golden.registers import Flag, Register

from ...replay import raised_flags


@dataclass
class Story:
    """All that the chip has been given since its reset."""

    samples: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    due: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    profiles: list[Profile] = field(default_factory=list)
    """Those that went live, in order."""
    upsets: dict[int, Profile] = field(default_factory=dict)
    """What the live profile turned into, by the first sample to see it."""
    releases: list[tuple[int, int]] = field(default_factory=list)
    """The cycle from which each acknowledgement counts, and its sequence number."""
    counts: dict[Register, int] = field(default_factory=dict)
    """Where the counters began, if not at zero."""


@dataclass
class Outcome:
    probes: Observations
    records: list[Record | None]
    """For each fall, its record, or None if the store was full."""
    waiting: list[Record]
    flags: set[Flag]
    registers: dict[Register, int]


class _Upset(Profile):
    """A profile whose memory has changed since its id was latched."""

    @property
    def id(self) -> int:
        return int(self.provenance["id"])


def as_read(live: Profile, image: bytes) -> Profile:
    """What the chip computes with once the memory that held `live` holds `image`."""
    config, models = live.config, []
    for layout in config.models:
        words = np.frombuffer(image, ">i2")[layout.base : layout.end].astype(int)
        head, rows = np.split(words, [2 * layout.columns + 2])
        count, bias = head[-2:].tolist()
        rows = rows.reshape(layout.capacity, -1)[: count % (1 << WORD_BITS)]
        limit = 1 << config.vector_bits - 1
        vectors = (rows[:, : layout.features] + limit) % (2 * limit) - limit
        offsets, gains = map(tuple, head[: 2 * layout.features].reshape(-1, 2).T.tolist())
        models.append(SvmModel(offsets, gains, vectors.tolist(), rows[:, -1].tolist(), bias))
    return _Upset(config, live.threshold, models[0], (*models, None)[1], {"id": live.id})


class _AgedStore(Store):
    def __init__(self, config: Config, counts: dict[Register, int]) -> None:
        super().__init__(config)
        self.falls, self.stored = counts.get(Register.FALLS, 0), counts.get(Register.STORED, 0)
        self.epoch = counts.get(Register.TIME_LOW, 0)

    def file(self, rows: Ints, **fields: Any) -> Record | None:
        return super().file(rows, **fields | {"time": self.epoch + fields["time"]})


def predict(config: Config, story: Story, seen: Observations) -> Outcome:
    """Play `story` through golden.

    Two races are the chip's to decide, and are taken from `seen`: the sample at which each upload
    went live, and which acknowledgements came before each fall.
    """
    golden, schedule, count = GoldenChip(config), Schedule(config), len(story.samples)
    golden.store = store = _AgedStore(config, story.counts)
    switches = ((seen[Probe.PROFILE].values - store.epoch) % (1 << 32)).tolist()
    changes = story.upsets | dict(zip(switches, story.profiles, strict=False))
    frames = range(0, count, config.sample_rate_hz if story.releases else count + 1)
    starts = sorted(start for start in {0, *frames, *changes} if start <= count)
    rises = seen[Probe.FALL].cycles[seen[Probe.FALL].values == 1]

    releases, placed, flags = list(story.releases), [], set()
    records: list[Record | None] = []
    risks = 0

    def release() -> None:
        while releases and (len(records) >= len(rises) or releases[0][0] <= rises[len(records)]):
            store.acknowledge(releases.pop(0)[1])

    for start, end in zip(starts, [*starts[1:], count], strict=True):
        release()
        if start in changes:
            golden.load(changes[start])
        trace = golden.feed(story.samples[start:end])
        placed.append(schedule.place(trace, story.due[start:end]))
        records += trace.records
        risks += sum(event.kind == "risk" for event in trace.events)
        flags |= raised_flags(trace)
    release()

    live = story.profiles[-1] if story.profiles else None
    registers = {
        Register.PROFILE_ID_HIGH: live.id >> 16 if live else 0,
        Register.PROFILE_ID_LOW: live.id if live else 0,
        Register.THRESHOLD: live.threshold if live else 0,
        Register.TIME_HIGH: store.epoch + count >> 16,
        Register.TIME_LOW: store.epoch + count,
        Register.RISKS: story.counts.get(Register.RISKS, 0) + risks,
        Register.FALLS: store.falls,
        Register.STORED: store.stored,
        Register.OLDEST: store.stored - len(store.records),
    }
    return Outcome(
        {p: Series.of(*((at[p].cycles, at[p].values) for at in placed)) for p in placed[0]},
        records,
        store.records,
        flags,
        {register: value % (1 << WORD_BITS) for register, value in registers.items()},
    )
