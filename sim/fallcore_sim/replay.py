"""Plays samples through the RTL beside the golden model, and insists that they agree."""

import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fallcore_golden import timing
from fallcore_golden.chip import Event, GoldenChip, Trace
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.core.saturation import saturation_flags
from fallcore_golden.cycles import Observations, Probe, Schedule, Series
from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record
from fallcore_golden.registers import Flag, Register

from . import build
from .bench import Bench
from .compare import DivergenceError, compare
from .compiled import Compiled
from .engine import Engine, Waveform
from .interpreted import Interpreted

CHUNK_SAMPLES = 1 << 16
WAVEFORM_CYCLES = 4000


@dataclass
class Replay:
    """What the RTL did; every part of it has been found equal to golden."""

    events: list[Event] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    """The records in the store at the end, as read over SPI."""
    samples: int = 0
    cycles: int = 0
    compared: int = 0
    """Values compared, each with its cycle."""
    saturated: Counter[Flag] = field(default_factory=Counter)
    """For each saturation flag that was raised, at how many samples."""


def _split(pending: Observations, fresh: Observations, cycle: int) -> list[Observations]:
    """What is expected before `cycle`, and from it on."""
    halves: list[dict[Probe, Series]] = [{}, {}]
    for probe, new in fresh.items():
        old = pending.get(probe, Series.of())
        cycles, values = np.append(old.cycles, new.cycles), np.append(old.values, new.values)
        for half, chosen in zip(halves, (cycles < cycle, cycles >= cycle), strict=True):
            half[probe] = Series(cycles[chosen], values[chosen])
    return list(halves)


def _pieces(chunks: Iterable[Ints]) -> Iterator[Ints]:
    for chunk in chunks:
        for start in range(0, len(chunk), CHUNK_SAMPLES):
            yield chunk[start : start + CHUNK_SAMPLES]


def _expect(what: str, golden: object, rtl: object) -> None:
    if golden != rtl:
        raise MismatchError(f"registers: {what} differs: golden {golden}, RTL {rtl}")


def raised_flags(trace: Trace) -> set[Flag]:
    """The flags that a chunk of samples sets."""
    happened = dict.fromkeys(saturation_flags(trace.saturation), True)
    happened[Flag.RISK] = any(event.kind == "risk" for event in trace.events)
    happened |= {Flag.FALL: bool(trace.records), Flag.STORE_OVERFLOW: None in trace.records}
    return {flag for flag, did in happened.items() if did}


def replay_on(
    bench: Bench,
    profile: Profile | None,
    chunks: Iterable[Ints],
    probes: Collection[Probe] = tuple(Probe),
) -> Replay:
    """Load `profile` through the SPI pins of a fresh `bench`, play `chunks`, and read back."""
    config, host, result = bench.config, Controller(bench.transfer), Replay()
    golden, schedule = GoldenChip(config, profile), Schedule(config)
    if profile:
        host.load(profile)
    host.take_flags()
    bench.observations()

    pending: Observations = {}
    flags: set[Flag] = set()
    risks = 0
    for samples in _pieces(chunks):
        trace, due = golden.feed(samples), bench.queue(samples)
        bench.run(int(due[-1]) + 1 - bench.cycle)
        placed = {p: series for p, series in schedule.place(trace, due).items() if p in probes}
        expected, pending = _split(pending, placed, bench.cycle)
        compare(expected, bench.observations())
        result.events += trace.events
        result.samples += len(samples)
        result.compared += sum(len(series.cycles) for series in expected.values())
        result.saturated += saturation_flags(trace.saturation)
        flags |= raised_flags(trace)
        risks += sum(event.kind == "risk" for event in trace.events)
    bench.drain()
    compare(pending, bench.observations())
    result.compared += sum(len(series.cycles) for series in pending.values())

    store = golden.store
    _expect("FLAGS", *(sorted(flag.name for flag in side) for side in (flags, host.take_flags())))
    for register, count in {
        Register.TIME_HIGH: result.samples >> 16,
        Register.TIME_LOW: result.samples,
        Register.RISKS: risks,
        Register.FALLS: store.falls,
        Register.STORED: store.stored,
    }.items():
        _expect(register.name, count & 0xFFFF, host.read(register))
    for record in store.records:
        data = host.read_record(record.sequence, config.record_words)
        for offset, (wanted, got) in enumerate(zip(record.data, data, strict=True)):
            _expect(f"byte {offset} of record {record.sequence}", wanted, got)
        result.records.append(Record(data))
    result.cycles = bench.cycle
    return result


def replay(
    profile: Profile,
    chunks: Callable[[], Iterable[Ints]],
    *,
    config: Config | None = None,
    clock_hz: int | None = None,
    waveform_dir: Path | None = None,
) -> Replay:
    """Replay on the compiled Verilog, or in Amaranth's simulator where that cannot be built.

    `chunks` gives the samples. After a mismatch it is called again, to leave a waveform of the
    cycles up to it in `waveform_dir` (by default a new temporary folder).
    """
    config = config or profile.config
    if clock_hz:
        timing.check_clock(config, clock_hz)

    def attempt(waveform: Waveform | None) -> Replay:
        engine: Engine = (
            Compiled(build.library(config, waveform=bool(waveform)), waveform)
            if build.can_compile()
            else Interpreted(config, waveform)
        )
        with Bench(config, clock_hz, engine) as bench:
            return replay_on(bench, profile, chunks())

    try:
        return attempt(None)
    except DivergenceError as error:
        path = (waveform_dir or Path(tempfile.mkdtemp(prefix="fallcore-"))) / "mismatch.vcd"
        try:
            attempt(Waveform(path, range(error.cycle - WAVEFORM_CYCLES, error.cycle + 64)))
        except DivergenceError:
            raise DivergenceError(f"{error}; the waveform is {path}", error.cycle) from None
        raise
