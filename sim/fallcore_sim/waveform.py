"""A waveform of the core on a recording's own time, with its numbers in real units beside it."""

import heapq
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from vcd.gtkw import GTKWFlag, GTKWSave

from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import PINS, Observations, Probe
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE, SCORE_FRACTION, SVS_ONE, Floats, Ints
from fallcore_golden.profile import Profile
from fallcore_golden.support import tools
from fallcore_golden.support.files import write_atomic

from . import build
from .bench import Bench, drain_cycles
from .compiled import Compiled
from .engine import Waveform

CORE = "TOP.shell.core"
"""Where the core is in the waveform."""
MODELS = ("predictor", "confirmer")
_NEVER = 1 << 62


class Gauge(NamedTuple):
    """A real variable that we add to the waveform."""

    group: str
    name: str
    unit: str
    one: float
    """Counts in one unit."""

    @property
    def path(self) -> str:
        return f"units.{self.group}.{self.name}"


_AXES = [Gauge("samples", axis, "g", ONE) for axis in "xyz"]
_SVS = Gauge("samples", "svs", "g²", SVS_ONE)
_SCORES = [Gauge("scores", model, "", 1 << SCORE_FRACTION) for model in MODELS]


class _Readings:
    """What the core showed, sorted into gauges. Of all before `start`, only the last is kept."""

    def __init__(self, config: Config, start: int) -> None:
        self._start, self._layouts = start, config.models
        lists, declared = (config.design.predictor, config.design.confirmer), config.plan.features
        self._features = [
            [Gauge(model, name, declared[name].unit, declared[name].one) for name in names]
            for model, names, _ in zip(MODELS, lists, config.models, strict=False)
        ]
        features = (gauge for model in self._features for gauge in model)
        self.gauges = [*_SCORES[: len(self._layouts)], *_AXES, _SVS, *features]
        zero: tuple[Ints, Floats] = np.zeros(1, int), np.zeros(1)
        self._kept = {gauge: [zero] for gauge in self.gauges}
        self._unscored: int | None = None
        """The last feature's cycle, until a score follows. A skipped model's score is zero."""
        self._model, self._column, self._framed = 0, 0, False

    def add(self, gauge: Gauge, cycles: Ints, counts: Ints) -> None:
        early = int(np.searchsorted(cycles, self._start, "right"))
        if early:
            self._kept[gauge].clear()
        first = max(early - 1, 0)
        self._kept[gauge].append((cycles[first:], counts[first:] / gauge.one))

    def observe(self, seen: Observations) -> None:
        """Both models use the same two streams. The features after a frame are the confirmer's."""
        self.add(_SVS, seen[Probe.SVS].cycles, seen[Probe.SVS].values)
        streams = (
            zip(seen[probe].cycles.tolist(), repeat(probe), seen[probe].values.tolist())
            for probe in (Probe.FEATURES, Probe.SVM, Probe.FRAMES)
        )
        found = defaultdict(list)
        for cycle, probe, value in heapq.merge(*streams):
            if probe is Probe.FRAMES:
                self._framed = len(self._layouts) > 1
            elif probe is Probe.SVM:
                found[_SCORES[self._model]].append((cycle, value))
                self._unscored = None
            else:
                if not self._column:
                    if self._unscored is not None:
                        found[_SCORES[self._model]].append((self._unscored, 0))
                    self._model, self._framed = int(self._framed), False
                for gauge in self._features[self._model][self._column :][:1]:  # the rest is padding
                    found[gauge].append((cycle, value))
                self._unscored = cycle
                self._column = (self._column + 1) % self._layouts[self._model].columns
        for gauge, rows in found.items():
            self.add(gauge, *np.array(rows).T)

    def changes(self) -> Iterator[tuple[int, int, float]]:
        """Cycle, gauge's number and value, in order."""

        def of(number: int, gauge: Gauge) -> Iterator[tuple[int, int, float]]:
            for cycles, values in self._kept[gauge]:
                yield from zip(cycles.tolist(), repeat(number), values.tolist())

        return heapq.merge(*map(of, count(), self.gauges))


def _merged(raw: Iterable[str], readings: _Readings, first: int, clock_hz: int) -> Iterator[str]:
    """Verilator's waveform, with the gauges, and its half cycles as nanoseconds from `first`."""
    lines = iter(raw)
    for line in lines:
        if "$enddefinitions" in line:
            break
        yield re.sub(r"\$timescale .*", "$timescale 1ns $end", line)
    yield "$scope module units $end\n"
    for group in dict.fromkeys(gauge.group for gauge in readings.gauges):
        yield f"$scope module {group} $end\n"
        for number, gauge in enumerate(readings.gauges):
            yield f"$var real 64 gauge{number} {gauge.name} $end\n" * (gauge.group == group)
        yield "$upscope $end\n"
    yield "$upscope $end\n$enddefinitions $end\n"
    changes = readings.changes()
    waiting = next(changes, None)
    for line in lines:
        if not line.startswith("#"):
            yield line
            continue
        halves = int(line[1:])
        yield f"#{(halves - 2 * first) * 10**9 // (2 * clock_hz)}\n"
        while waiting and 2 * waiting[0] <= halves:
            yield f"r{waiting[2]!r} gauge{waiting[1]}\n"
            waiting = next(changes, None)


def _layout(vcd: Path, gauges: list[Gauge], span_ns: float) -> str:
    """GTKWave's save file: the alarms, and then each gauge as a plot."""
    text = io.StringIO()
    save = GTKWSave(text)
    save.dumpfile(str(vcd))
    save.savefile(str(vcd.with_suffix(".gtkw")))  # from both paths, it finds a pair that has moved
    save.size(1400, 900)
    save.signals_width(320)
    save.sst_expanded(False)
    save.zoom_markers(zoom=round(2.3 - math.log2(span_ns), 3))  # about all of it in view
    with save.group("alarms"):
        for pin in ("armed", *(probe.name.lower() for probe in PINS)):
            save.trace(f"{CORE}.{pin}", alias=pin, datafmt="bin")
    for group in dict.fromkeys(gauge.group for gauge in gauges):
        with save.group(group if group not in MODELS else f"{group}'s features"):
            for gauge in (gauge for gauge in gauges if gauge.group == group):
                alias = f"{gauge.name} ({gauge.unit})" if gauge.unit else gauge.name
                save.trace(gauge.path, alias, datafmt="real", extraflags=GTKWFlag.analog_step)
                save.blank(analog_extend=True)
    return text.getvalue()


def check(path: str | Path, start_s: float = 0, stop_s: float | None = None) -> None:
    """Refuse what `write_waveform` would, as far as that is known before any sample is played."""
    if Path(path).suffix.lower() != ".vcd":
        raise FallcoreError(f"a waveform's name must end in .vcd, and {path} does not")
    if not 0 <= start_s < (math.inf if stop_s is None else stop_s) or stop_s == math.inf:
        raise FallcoreError("a waveform's span must start at 0 s or later, and end after that")
    if not build.can_compile():
        raise tools.ToolError("a waveform needs a C++ compiler and Verilator")


def write_waveform(
    profile: Profile,
    chunks: Iterable[Ints],
    path: str | Path,
    start_s: float = 0,
    stop_s: float | None = None,
) -> list[Path]:
    """Play samples into the Verilog, and write a VCD file and a GTKWave file beside it.

    Time 0 is the first sample, and the clock is the chip's default. The waveform has every net from
    `start_s` to `stop_s`, or to the end. Its scope `units` has the samples, SVS, features and
    scores as real numbers, each zero until its first value. Only `replay` compares with golden.
    """
    check(path, start_s, stop_s)
    config, path = profile.config, Path(path)
    engine = Compiled(build.library(config, waveform=True))
    with tools.scratch("waveform") as folder:
        try:
            with Bench(config, engine=engine) as bench:
                host = Controller(bench.transfer)
                host.load(profile)
                host.take_flags()
                first, clock_hz = bench.cycle, bench.clock_hz
                start = first + min(int(start_s * clock_hz), _NEVER)
                stop = first + (
                    _NEVER if stop_s is None else min(math.ceil(stop_s * clock_hz), _NEVER)
                )
                engine.record(Waveform(folder / "raw.vcd", range(start, stop)))
                readings = _play(bench, chunks, range(start, stop))
            if bench.cycle > start:
                with (folder / "raw.vcd").open() as raw:
                    write_atomic(path, _merged(raw, readings, first, clock_hz), private=True)
        finally:
            (folder / "raw.vcd").unlink(missing_ok=True)  # it is large, and a patient's
    if bench.cycle <= start:
        ended = (bench.cycle - first) / clock_hz
        raise FallcoreError(
            f"the waveform would start at {start_s:g} s, after the end at {ended:.1f} s"
        )
    layout = _layout(path, readings.gauges, (bench.cycle - start) * 1e9 / clock_hz)
    return [path, write_atomic(path.with_suffix(".gtkw"), layout)]


def _play(bench: Bench, chunks: Iterable[Ints], span: range) -> _Readings:
    readings = _Readings(bench.config, span.start)
    for samples in filter(len, chunks):
        due = bench.queue(samples)
        for gauge, counts in zip(_AXES, samples.T, strict=True):
            readings.add(gauge, due, counts)
        bench.run(min(int(due[-1]) + 1, span.stop) - bench.cycle)
        readings.observe(bench.observations())
        if bench.cycle == span.stop:
            return readings
    bench.run(min(drain_cycles(bench.config), span.stop - bench.cycle))
    readings.observe(bench.observations())
    return readings
