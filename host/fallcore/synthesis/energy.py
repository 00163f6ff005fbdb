"""Energy from a netlist's switching and its library's tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fallcore_golden.cycles import PINS
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import DECISION_RATE_HZ, Floats, Ints
from fallcore_golden.profile import Profile
from fallcore_sim import build
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.replay import replay_on

from .asic import Cell, Netlist
from .liberty import Library

WARM_UP_S = 1
MEASURED_S = 4
LEFT_OUT = "memories, wires, glitches, the clock's source and buffers, pads and the sensor"


@dataclass(frozen=True)
class Energy:
    """Nanojoules in the tenth of a second that belongs to one prediction, by block."""

    switching_nj: dict[str, float]
    leakage_nj: dict[str, float]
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


def check_length(samples: int, rate_hz: int) -> None:
    """Refuse a recording too short for `estimate`."""
    if samples < (WARM_UP_S + MEASURED_S) * rate_hz:
        raise FallcoreError(
            f"the energy estimate needs {WARM_UP_S + MEASURED_S} s of samples, "
            f"and the recording has {samples / rate_hz:.1f} s"
        )


def estimate(netlist: Netlist, profile: Profile, samples: Ints) -> Energy:
    """Play the start of `samples` through the netlist, which must give golden's alarms."""
    config, library, engine = netlist.config, netlist.library, simulator(netlist)
    rate = config.sample_rate_hz
    check_length(len(samples), rate)
    if not library.volts:
        raise FallcoreError(f"{library.path} has no nom_voltage, which the energy estimate needs")
    changes: dict[int | str, int] = {}

    def chunks() -> Iterator[Ints]:
        yield samples[: WARM_UP_S * rate]
        engine.coverage()
        yield samples[WARM_UP_S * rate :][: MEASURED_S * rate]
        changes.update(edges(netlist, engine))

    with Bench(config, engine=engine) as bench:
        replay_on(bench, profile, chunks(), PINS)
    leakage: dict[str, float] = defaultdict(float)
    for cell in netlist.cells:
        if cell.kind in library.cells:
            leakage[cell.block] += library.leakage_nw(cell.kind) / DECISION_RATE_HZ
    predictions = MEASURED_S * DECISION_RATE_HZ
    used = switching_pj(library, netlist.cells, changes)
    return Energy({k: pj / 1000 / predictions for k, pj in used.items()}, leakage, bench.clock_hz)
