"""Energy from a netlist's switching and its library's tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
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
from .loads import Loads
from .netlist import MEMORY_PORTS, Cell, Net, Netlist
from .stretches import Stretches

if TYPE_CHECKING:  # the simulator is imported only by the functions that run it
    from fallcore_sim.bench import Bench
    from fallcore_sim.compiled import Compiled
    from fallcore_sim.engine import Engine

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


def edges(netlist: Netlist, engine: "Compiled") -> dict[Net, int]:
    """How often each net, and each memory's two counters, have changed since the last call."""
    by_wire: dict[str, int] = defaultdict(int)
    for point, count in engine.coverage().items():
        by_wire[point.name.partition(":")[0]] += count
    counters = [macro.counter(access) for macro in netlist.macros for access in ("read", "write")]
    nets = netlist.nets | {name: name for name in counters}
    return {net: by_wire[wire] for wire, net in nets.items() if wire in by_wire}


def switching_pj(
    library: Library, cells: list[Cell], changes: Mapping[Net, float]
) -> dict[str, float]:
    """By block: what these edges of each net use."""
    return _used_pj(Loads(dict.fromkeys(library.cells, library), cells).pj_per_edge(), changes)


def _used_pj(per_edge: Mapping[str, Floats], changes: Mapping[Net, float]) -> dict[str, float]:
    return {
        block: float(each @ [changes.get(net, 0) for net in range(len(each))])
        for block, each in per_edge.items()
    }


def simulator(netlist: Netlist) -> "Compiled":
    """The netlist, compiled with a counter on each net."""
    from fallcore_sim import build, compiled

    return compiled.Compiled(
        build.library(netlist.config, netlist.simulated(), coverage=["toggle"])
    )


def timed_simulator(
    netlist: Netlist, loads: Loads
) -> tuple["Engine", Callable[..., dict[Net, int]]]:
    """The netlist with its cells' delays, and the function that is its `edges`.

    That function counts glitches too, unless it is called with `settled=True`.
    """
    from fallcore_sim.gates import TimedCore

    from .circuit import circuit

    kinds = {cell.kind for cell in netlist.cells} - netlist.library.cells.keys()
    roles = {kind: MEMORY_PORTS[kind.split("_")[2]] for kind in kinds}
    built = circuit(loads, netlist.cells, netlist.ports, roles)
    engine = TimedCore(built, timing.default_clock_hz(netlist.config))
    engine.glitches = False

    def timed_edges(*, settled: bool = False) -> dict[Net, int]:
        *counts, accesses = engine.take_counts()
        changes: dict[Net, int] = dict(enumerate(counts[settled].tolist()))
        for macro in netlist.macros:
            own = accesses[[port.memory == macro.name for port in built.memory_ports]].sum(axis=0)
            changes[macro.counter("read")], changes[macro.counter("write")] = own.tolist()
        return changes

    return engine, timed_edges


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
    bench: "Bench", take_edges: Callable[[], dict[Net, int]], spans: list[range]
) -> list[Counter]:
    """Run the bench, and return the edges within each span of cycles. Spans may overlap."""
    totals: list[Counter] = [Counter() for _ in spans]
    marks = sorted({cycle for span in spans for cycle in (span.start, span.stop)})
    for mark in progress(marks, "simulating the gates"):
        since = bench.cycle
        if hasattr(bench.engine, "glitches"):  # they take time, and matter only where they count
            bench.engine.glitches = any(since in span for span in spans)
        bench.run(mark - since)
        changes = take_edges()
        for span, total in zip(spans, totals, strict=True):
            if since in span:
                total.update(changes)
    return totals


def _weighted(counts: list[Counter], weights: Floats) -> dict[Net, float]:
    return {net: float(weights @ [count[net] for count in counts]) for net in counts[0]}


def estimate(
    netlist: Netlist,
    profile: Profile,
    samples: Ints,
    count: int = stretches.STRETCHES,
    *,
    glitches: bool = False,
) -> Energy:
    """Play `samples` through the netlist, whose alarms must be golden's.

    Of a long recording, `count` stretches are played and weighted to stand for all of it. With
    `glitches` each cell has its delay, and otherwise a net has only the edges that it settles on.
    """
    from fallcore_sim.bench import Bench
    from fallcore_sim.compare import compare

    config = netlist.config
    check(netlist.library, len(samples), config.sample_rate_hz)
    played = stretches.choose(profile, samples, count)
    loads = Loads(dict.fromkeys(netlist.library.cells, netlist.library), netlist.cells)
    per_edge, leakage = loads.pj_per_edge(), _leakage_nw(netlist)

    def nj(changes: Mapping[Net, float], seconds: float) -> dict[str, float]:
        """By block, for these edges and this much time to leak in."""
        switching = _used_pj(per_edge, changes)
        return {block: switching[block] / 1000 + nw * seconds for block, nw in leakage.items()}

    if glitches:
        engine, take_edges = timed_simulator(netlist, loads)
    else:
        engine = compiled = simulator(netlist)
        take_edges = partial(edges, netlist, compiled)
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
        counts = _count(bench, take_edges, counted + predictions)
        bench.drain()
        compare(pins, bench.observations())

    periods, predicting = counts[: len(counted)], counts[len(counted) :]
    period_s, prediction_nj = 1 / DECISION_RATE_HZ, {}
    mean = _weighted(periods, played.weights * period_s)
    if predicting:
        one = _weighted(predicting, np.full(len(predicting), 1 / len(predicting)))
        prediction_nj = nj(one, length / bench.clock_hz)
    return Energy(
        prediction_nj,
        nj(mean, period_s),
        bench.clock_hz,
        played.error([sum(nj(changes, 0).values()) for changes in periods]) * period_s,
        sum(leakage.values()) * period_s,
        {macro.name: mean[macro.counter("read")] for macro in netlist.macros},
        {macro.name: mean[macro.counter("write")] for macro in netlist.macros},
        played,
    )
