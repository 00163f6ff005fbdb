"""Energy from a netlist's switching and its library's tables."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.cycles import PINS, Probe, Schedule
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import DECISION_RATE_HZ, Floats, Ints
from fallcore_golden.profile import Profile
from fallcore_sim import build
from fallcore_sim.bench import Bench
from fallcore_sim.compare import compare
from fallcore_sim.compiled import Compiled
from fallcore_sim.controller import Controller

from .liberty import Library
from .netlist import Cell, Netlist

NEEDED_S = 5
LEFT_OUT = "memories, wires, glitches, the clock's source and buffers, pads and the sensor"


@dataclass(frozen=True)
class Energy:
    """Nanojoules by block, switching and leakage together, as means over the predictions."""

    prediction_nj: dict[str, float]
    """From the start of the features to the score."""
    period_nj: dict[str, float]
    """The whole tenth of a second: that, the work on each sample, and the wait."""
    clock_hz: int


def edges(netlist: Netlist, engine: Compiled) -> dict[int | str, int]:
    """How often each net has changed since the last call."""
    by_wire: dict[str, int] = defaultdict(int)
    for point, count in engine.coverage().items():
        by_wire[point.name.partition(":")[0]] += count
    return {net: by_wire[wire] for wire, net in netlist.nets.items() if wire in by_wire}


def switching_pj(
    library: Library, cells: list[Cell], changes: Mapping[int | str, int]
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


def simulator(netlist: Netlist) -> Compiled:
    """The netlist, compiled with a counter on each net."""
    return Compiled(build.library(netlist.config, netlist.simulated(), coverage=["toggle"]))


def check(library: Library, samples: int, rate_hz: int) -> None:
    """Refuse what `estimate` cannot use."""
    if samples < NEEDED_S * rate_hz:
        raise FallcoreError(
            f"the energy estimate needs {NEEDED_S} s of samples, not {samples / rate_hz:.1f} s"
        )
    if not library.volts:
        raise FallcoreError(f"{library.path} has no nom_voltage, which the energy estimate needs")


def _mean_nj(netlist: Netlist, changes: Counter, seconds: float, count: int) -> dict[str, float]:
    library = netlist.library
    total = {k: pj / 1000 for k, pj in switching_pj(library, netlist.cells, changes).items()}
    for cell in netlist.cells:
        if cell.kind in library.cells:
            total[cell.block] += library.leakage_nw(cell.kind) * seconds
    return {block: nj / count for block, nj in total.items()}


def estimate(netlist: Netlist, profile: Profile, samples: Ints) -> Energy:
    """Play the start of `samples` through the netlist, whose alarms must be golden's.

    The first second fills the windows and is not counted.
    """
    config, rate = netlist.config, netlist.config.sample_rate_hz
    check(netlist.library, len(samples), rate)
    samples, engine = samples[: NEEDED_S * rate], simulator(netlist)
    predicting: Counter = Counter()
    between: Counter = Counter()
    with Bench(config, engine=engine) as bench:
        host = Controller(bench.transfer)
        host.load(profile)
        host.take_flags()
        bench.observations()
        trace = GoldenChip(config, profile).feed(samples)
        expected = Schedule(config).place(trace, bench.queue(samples))
        # Each prediction ends with its score. The confirmer's scores follow the FRAMES probe.
        scores = expected[Probe.SVM].cycles
        confirming = np.searchsorted(scores, expected[Probe.FRAMES].cycles[trace.candidates])
        ends = np.delete(scores, confirming if profile.confirmer else []) + 1
        ends = ends[DECISION_RATE_HZ - 1 :]
        length = int(timing.model_cycles(config, 0, len(profile.predictor.vectors))) + 1
        bench.run(int(ends[0]) - bench.cycle)
        engine.coverage()
        for end in ends[1:].tolist():
            for until, changes in ((end - length, between), (end, predicting)):
                bench.run(until - bench.cycle)
                changes.update(edges(netlist, engine))
        bench.drain()
        compare({pin: expected[pin] for pin in PINS}, bench.observations())
    count, clock_hz = len(ends) - 1, bench.clock_hz
    return Energy(
        _mean_nj(netlist, predicting, count * length / clock_hz, count),
        _mean_nj(netlist, predicting + between, int(ends[-1] - ends[0]) / clock_hz, count),
        clock_hz,
    )
