"""Energy from a netlist's switching and its library's tables."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import PINS, Observations, Probe, Schedule, Series
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import DECISION_RATE_HZ, Floats, Ints
from fallcore_golden.profile import Profile

from ..console import progress
from . import stretches
from .liberty import Library
from .netlist import Cell, Netlist
from .stretches import Stretches

if TYPE_CHECKING:  # the simulator is imported only by the functions that run it
    from fallcore_sim.bench import Bench
    from fallcore_sim.compiled import Compiled

NEEDED_S = 5
PREDICTIONS = 40
"""At most this many are measured apart from the rest of the work."""
ACCESS_PJ = 10.0
"""Assumed for one read or write of a memory, whatever its shape. A macro's data sheet is better."""
LEFT_OUT = "memories, wires, glitches, the clock's source and buffers, pads and the sensor"


@dataclass(frozen=True)
class Energy:
    """The logic's nanojoules by block, switching and leakage together, and the memories' use.

    All but `prediction_nj` are means for a tenth of a second, over the whole recording.
    """

    prediction_nj: dict[str, float]
    """From the start of the features to the score; empty if the predictor never ran."""
    period_nj: dict[str, float]
    """That, the work on each sample, and the wait."""
    clock_hz: int
    error_nj: float
    """Half the 95 % interval of the sum of `period_nj`; zero if all was simulated."""
    leakage_nj: float
    """The part of that sum that is leakage."""
    reads: dict[str, float]
    writes: dict[str, float]
    """By memory."""
    played: Stretches


def edges(netlist: Netlist, engine: "Compiled") -> dict[int | str, int]:
    """How often each net, and each memory's two counters, have changed since the last call."""
    by_wire: dict[str, int] = defaultdict(int)
    for point, count in engine.coverage().items():
        by_wire[point.name.partition(":")[0]] += count
    counters = [macro.counter(access) for macro in netlist.macros for access in ("read", "write")]
    nets = netlist.nets | {name: name for name in counters}
    return {net: by_wire[wire] for wire, net in nets.items() if wire in by_wire}


def switching_pj(
    library: Library, cells: list[Cell], changes: Mapping[int | str, float]
) -> dict[str, float]:
    """By block: ½ C V² on each input pin, and each pin's internal energy, times its net's edges.

    A net's edge time comes from its driver's table at the load of its pins. Clock pins get the
    tables' fastest edge, as from a buffered tree.
    """
    kinds: dict[str, list[Cell]] = defaultdict(list)
    number: dict[int | str | None, int] = defaultdict(lambda: len(number))
    for cell in cells:
        if cell.kind in library.cells:
            kinds[cell.kind].append(cell)
    pins = [
        (kind, pin, np.array([number[cell.pins.get(pin.name)] for cell in members]))
        for kind, members in kinds.items()
        for pin in library.cells[kind].each("pin")
    ]
    inputs = [entry for entry in pins if entry[1].values.get("direction") == "input"]
    outputs = [entry for entry in pins if entry[1].values.get("direction") == "output"]
    count = np.array([0 if net is None else changes.get(net, 0) for net in number])
    load, slew = np.zeros(len(number)), np.zeros(len(number))
    for _, pin, nets in inputs:
        np.add.at(load, nets, library.capacitance_pf(pin))

    def seen(kind: str) -> dict[str, Floats]:
        own = [(pin, nets) for owner, pin, nets in inputs if owner == kind]
        return {pin.name: slew[nets] * (pin.values.get("clock") != "true") for pin, nets in own}

    def cause(kind: str) -> Floats:
        return np.mean([*seen(kind).values()] or [np.zeros(len(kinds[kind]))], axis=0)

    for _ in range(3):  # an edge time depends only weakly on those before it
        for kind, pin, nets in outputs:
            slew[nets] = library.transition_ns(pin, load[nets], cause(kind))

    used = {kind: np.zeros(len(members)) for kind, members in kinds.items()}
    for kind, pin, nets in outputs:
        used[kind] += count[nets] * library.internal_pj(pin, load[nets], cause(kind))
    for kind, pin, nets in inputs:
        inside = library.internal_pj(pin, np.zeros(len(nets)), seen(kind)[pin.name])
        used[kind] += count[nets] * (inside + library.capacitance_pf(pin) * library.volts**2 / 2)
    blocks: dict[str, float] = defaultdict(float)
    for kind, members in kinds.items():
        for cell, energy in zip(members, used[kind].tolist(), strict=True):
            blocks[cell.block] += energy
    return dict(blocks)


def simulator(netlist: Netlist) -> "Compiled":
    """The netlist, compiled with a counter on each net."""
    from fallcore_sim import build, compiled

    return compiled.Compiled(
        build.library(netlist.config, netlist.simulated(), coverage=["toggle"])
    )


def check(library: Library, samples: int, rate_hz: int) -> None:
    """Refuse what `estimate` cannot use."""
    if samples < NEEDED_S * rate_hz:
        raise FallcoreError(
            f"the energy estimate needs {NEEDED_S} s of samples, not {samples / rate_hz:.1f} s"
        )
    if not library.volts:
        raise FallcoreError(f"{library.path} has no nom_voltage, which the energy estimate needs")


def _leakage_nw(netlist: Netlist) -> dict[str, float]:
    blocks: dict[str, float] = defaultdict(float)
    for cell in netlist.cells:
        if cell.kind in netlist.library.cells:
            blocks[cell.block] += netlist.library.leakage_nw(cell.kind)
    return blocks


def _nj(netlist: Netlist, changes: Mapping[int | str, float], seconds: float) -> dict[str, float]:
    """By block, for these edges and this much time to leak in."""
    switching = switching_pj(netlist.library, netlist.cells, changes)
    return {k: switching[k] / 1000 + nw * seconds for k, nw in _leakage_nw(netlist).items()}


def _schedule(
    profile: Profile, samples: Ints, arrivals: Ints
) -> tuple[Observations, list[int], list[Ints]]:
    """By golden: the pins, and for each second the cycles of its work's end and of its scores."""
    config, rate = profile.config, profile.config.sample_rate_hz
    chip, schedule = GoldenChip(config, profile), Schedule(config)
    placed, ends, scores = [], [], []
    for start in range(0, len(samples), rate):
        trace = chip.feed(samples[start : start + rate])
        placed.append(schedule.place(trace, arrivals[start : start + rate]))
        ends.append(schedule.idle_from)
        # A confirmer's score comes last in its second.
        scores.append(placed[-1][Probe.SVM].cycles[: trace.signals.predicting.sum()])
    pins = {pin: Series.of(*((p[pin].cycles, p[pin].values) for p in placed)) for pin in PINS}
    return pins, ends, scores


def _count(
    netlist: Netlist, bench: "Bench", engine: "Compiled", spans: list[range]
) -> list[Counter]:
    """Run the bench, and return the edges within each span of cycles. Spans may overlap."""
    totals: list[Counter] = [Counter() for _ in spans]
    marks = sorted({cycle for span in spans for cycle in (span.start, span.stop)})
    for mark in progress(marks, "simulating the gates"):
        since = bench.cycle
        bench.run(mark - since)
        changes = edges(netlist, engine)
        for span, total in zip(spans, totals, strict=True):
            if since in span:
                total.update(changes)
    return totals


def _weighted(counts: list[Counter], weights: Floats) -> dict[int | str, float]:
    return {net: float(weights @ [count[net] for count in counts]) for net in counts[0]}


def estimate(
    netlist: Netlist, profile: Profile, samples: Ints, count: int = stretches.STRETCHES
) -> Energy:
    """Play `samples` through the netlist, whose alarms must be golden's.

    Of a long recording, `count` stretches are played and weighted to stand for all of it.
    """
    from fallcore_sim.bench import Bench
    from fallcore_sim.compare import compare

    config = netlist.config
    check(netlist.library, len(samples), config.sample_rate_hz)
    played, engine = stretches.choose(profile, samples, count), simulator(netlist)
    length = int(timing.model_cycles(config, 0, len(profile.predictor.vectors))) + 1
    with Bench(config, engine=engine) as bench:
        host = Controller(bench.transfer)
        host.load(profile)
        host.take_flags()
        bench.observations()
        pins, ends, scores = _schedule(profile, played.samples, bench.queue(played.samples))
        counted = [range(ends[span.start - 1], ends[span.stop - 1]) for span in played.spans]
        scored = np.concatenate([scores[second] for span in played.spans for second in span])
        some = np.random.default_rng(0).permutation(scored)[:PREDICTIONS].tolist()
        predictions = [range(cycle + 1 - length, cycle + 1) for cycle in some]
        counts = _count(netlist, bench, engine, counted + predictions)
        bench.drain()
        compare(pins, bench.observations())

    periods, predicting = counts[: len(counted)], counts[len(counted) :]
    period_s, prediction_nj = 1 / DECISION_RATE_HZ, {}
    mean = _weighted(periods, played.weights * period_s)
    if predicting:
        one = _weighted(predicting, np.full(len(predicting), 1 / len(predicting)))
        prediction_nj = _nj(netlist, one, length / bench.clock_hz)
    return Energy(
        prediction_nj,
        _nj(netlist, mean, period_s),
        bench.clock_hz,
        played.error([sum(_nj(netlist, changes, 0).values()) for changes in periods]) * period_s,
        sum(_leakage_nw(netlist).values()) * period_s,
        {macro.name: mean[macro.counter("read")] for macro in netlist.macros},
        {macro.name: mean[macro.counter("write")] for macro in netlist.macros},
        played,
    )
