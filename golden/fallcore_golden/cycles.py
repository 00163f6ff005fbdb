"""Puts the golden model's values on the cycles at which the chip must show them."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import timing
from .chip import Trace
from .config import Config, ModelLayout
from .core.ticks import ticks
from .formats import STEP_RATE_HZ, Ints


class Probe(enum.IntEnum):
    """What can be watched, in the order in which a sample's effects spread."""

    FILTERS = 0
    SVS = 1
    FEATURES = 2
    SVM = 3
    FALL_RISK = 4
    FRAMES = 5
    FALL = 6
    STORE = 7
    PROFILE = 8
    ALARM = 9
    IRQ = 10


PINS = (Probe.FALL_RISK, Probe.FALL, Probe.ALARM, Probe.IRQ)
"""These are seen when their level changes. The rest are seen whenever a value passes."""


@dataclass(frozen=True)
class Series:
    """One probe's values, each with the cycle in which it is first visible."""

    cycles: Ints
    values: Ints

    @classmethod
    def of(cls, *parts: tuple[ArrayLike, ArrayLike]) -> "Series":
        """Merge pairs of cycles and values into order."""
        none = np.empty(0, np.int64)
        cycles = np.concatenate([none, *(np.ravel(part[0]) for part in parts)])
        values = np.concatenate([none, *(np.ravel(part[1]) for part in parts)])
        order = np.argsort(cycles, kind="stable")
        return cls(cycles[order].astype(np.int64), values[order].astype(np.int64))


Observations: TypeAlias = Mapping[Probe, Series]


class Schedule:
    """Follows one chip from reset, chunk by chunk.

    It predicts every probe but PROFILE, which depends on the host's timing. For ALARM and IRQ it
    assumes a host that clears the flags before the first fall and then does nothing.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.idle_from = 0
        """The first cycle in which all work so far is done."""
        self._levels = dict.fromkeys(PINS, 0)

    def _changes(self, pin: Probe, *parts: tuple[ArrayLike, ArrayLike]) -> Series:
        writes = Series.of(*parts)
        levels = np.append(self._levels[pin], writes.values)
        self._levels[pin] = int(levels[-1])
        changed = np.diff(levels) != 0
        return Series(writes.cycles[changed], writes.values[changed])

    def place(self, trace: Trace, arrivals: Ints) -> Observations:
        """Return what `trace` looks like when its samples are taken in the cycles `arrivals`."""
        config, signals, steps = self.config, trace.signals, timing.routines(self.config)
        count, decisions, frames = len(signals.svs), signals.decisions, signals.frames
        models = trace.profile.models if trace.profile else ()
        vectors = [len(model.vectors) for model in models] or [0, 0]

        # Each of these counts from the start of the sample's own work.
        decide = np.full(count, sum(map(timing.routine_cycles, (steps.read, steps.sample))))
        decide += signals.primed * timing.routine_cycles(steps.prime)
        stepping = ticks(signals.first, count, STEP_RATE_HZ, config.sample_rate_hz)
        decide += stepping * timing.routine_cycles(steps.step)
        settled = decide + 1
        settled[decisions] += timing.model_cycles(config, 0, vectors[0] * signals.predicting)
        verdict = settled[frames] + 1 + timing.unsent_frame_cycles(config)
        if config.design.confirmer:
            verdict += timing.model_cycles(config, 1, vectors[1] * trace.candidates)
        copied = np.array([config.record_words * bool(record) for record in trace.records], int)
        done = settled + 1
        done[frames] = verdict + 1
        done[frames[trace.falls]] += copied + 1

        # start[n] = max(arrival[n] + latency, start[n-1] + done[n-1]), as a running maximum.
        before = np.cumsum(done) - done
        earliest = np.maximum(arrivals + timing.INPUT_LATENCY - before, self.idle_from)
        start = before + np.maximum.accumulate(earliest)
        if count:
            self.idle_from = int(start[-1] + done[-1])

        def features(
            layout: ModelLayout, begin: Ints, length: int, table: Ints
        ) -> tuple[Ints, Ints]:
            """The last feature is sent again for each spare column."""
            columns = np.arange(layout.columns)
            sent = table[:, np.minimum(columns, layout.features - 1)]
            return begin[:, None] + timing.feature_latency(length, columns), sent

        step = start + timing.START_LATENCY
        scored = (start + settled)[decisions] - 1
        framed = (start + settled)[frames] + 1
        verdict = verdict + start[frames]
        raised = verdict[trace.falls] + 1
        counted = raised + copied + 1
        words = np.stack([signals.median, signals.high], axis=2)
        feeds = [
            ((start + decide)[decisions], steps.decide, signals.features),
            (framed, steps.frame, signals.confirm_features),
        ]
        ran = signals.predicting[: len(trace.scores)]
        return {
            Probe.FILTERS: Series.of((step[:, None] + np.arange(6), words)),
            Probe.SVS: Series.of((step + timing.SVS_STEP, signals.svs)),
            Probe.FEATURES: Series.of(
                *(features(layout, *fed) for layout, fed in zip(config.models, feeds, strict=False))
            ),
            Probe.SVM: Series.of(
                (scored[: len(ran)][ran], trace.scores[ran]),
                (verdict[trace.candidates][: len(trace.confirm_scores)], trace.confirm_scores),
            ),
            Probe.FALL_RISK: self._changes(Probe.FALL_RISK, (scored + 1, trace.risk)),
            Probe.FRAMES: Series.of((framed, trace.codes)),
            Probe.FALL: self._changes(
                Probe.FALL, (framed, np.zeros_like(framed)), (raised, np.ones_like(raised))
            ),
            Probe.STORE: Series.of(
                *(
                    (begin + 1 + np.arange(config.record_words), np.frombuffer(record.data, ">u2"))
                    for begin, record in zip(raised, trace.records, strict=True)
                    if record
                )
            ),
            Probe.ALARM: self._changes(Probe.ALARM, (counted, np.ones_like(counted))),
            Probe.IRQ: self._changes(Probe.IRQ, (counted + 1, np.ones_like(counted))),
        }
