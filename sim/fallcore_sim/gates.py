"""Simulates a netlist with its gates' delays, and counts every net's edges.

Verilator gives each net only the value at which it settles. A real gate whose inputs change at
different times may switch several times on the way there, and those glitches take energy too. Here
each gate has an inertial delay, as in Verilog: a change reaches its output after that delay, unless
the inputs have called it off by then.

Clocks are ideal. In each cycle the clock gates say which clocks pulse, the flip-flops and memories
on those take their inputs, and their new outputs then spread through the logic until it is still.
"""

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from fallcore_golden.cycles import PINS
from fallcore_golden.formats import Ints

from . import gate_loop as loop
from .engine import Input, Stretch
from .parts.stepped import Stepped

LOW, HIGH = 0, 1
"""The numbers of the two constant nets."""
MOST_INPUTS = 6


class Gate(NamedTuple):
    output: int
    inputs: Sequence[int]
    truth: Sequence[bool]
    """The output for each value of the inputs, of which the first is bit 0."""
    delays_ps: Sequence[tuple[int, int]] = ()
    """From each input to the output's fall, and to its rise. A clock's gate needs none."""


class FlipFlop(NamedTuple):
    clock: int
    d: int
    q: int
    inverting: bool
    delay_ps: int


class Pin(NamedTuple):
    """An input of a memory."""

    net: int
    active_low: bool = False


class MemoryPort(NamedTuple):
    """While `enable` is active, it writes if `write` is, and otherwise reads if `read` is."""

    memory: str
    clock: int
    enable: Pin
    write: Pin
    read: Pin
    address: Sequence[Pin]
    write_data: Sequence[Pin]
    mask: Sequence[Pin]
    read_data: Sequence[int]
    delay_ps: int


@dataclass
class Circuit:
    """Nets are numbered from 2 up to `nets`. Each port is its nets, the lowest bit first."""

    nets: int
    inputs: Mapping[str, Sequence[int]]
    outputs: Mapping[str, Sequence[int]]
    gates: list[Gate] = field(default_factory=list)
    flip_flops: list[FlipFlop] = field(default_factory=list)
    memory_ports: list[MemoryPort] = field(default_factory=list)


def _slots(delay_ps: int) -> int:
    return min(max(round(delay_ps / loop.SLOT_PS), 1), loop.WHEEL - 1)


def _table(rows: Sequence[Sequence[int]], columns: int) -> Ints:
    padded = [[*row, *[0] * (columns - len(row))] for row in rows]
    return np.array(padded, np.int32).reshape(-1, columns)


class Timed(Stepped):
    """A `Circuit` on the clock `clk`. Its flip-flops and memories start as seeded noise."""

    def __init__(self, circuit: Circuit, clock_hz: int) -> None:
        self.clock_hz, self.cycle, self.parts = clock_hz, 0, []
        self.glitches = True
        """While this is off, each gate waits for all before it. That is much faster."""
        ports = {**circuit.inputs, **circuit.outputs}
        self._places = {name: place for place, name in enumerate(ports)}
        self._levels: Any = np.zeros(len(ports), np.int64)
        bits = [
            (self._places[name], place, net, name in circuit.outputs)
            for name, nets in ports.items()
            for place, net in enumerate(nets)
        ]
        self._nets = nets = np.zeros((circuit.nets + loop.WHEEL, loop.NET_COLUMNS), np.int32)
        rng, (clock,) = np.random.default_rng(0), circuit.inputs["clk"]
        nets[:, loop.BEFORE] = nets[:, loop.AFTER] = np.arange(len(nets))
        nets[HIGH, loop.LEVEL] = nets[clock, loop.PULSES] = 1
        for flip_flop in circuit.flip_flops:
            nets[flip_flop.q, loop.LEVEL] = rng.integers(2)
        flip_flops = [(*each[:-1], _slots(each.delay_ps)) for each in circuit.flip_flops]
        self._memory_ports, pins, size = self._memories(circuit)
        self._tables: Any = (_table(bits, 4), nets, _table(flip_flops, 5), self._memory_ports, pins)
        self._tables += (rng.integers(2, size=size), *self._logic(circuit, clock))

    _handle: Any = None

    def _run(self, _: None, count: int, levels: Ints, watched: int) -> int:  # type: ignore[override]
        return int(loop.run(count, watched, self.glitches, levels, self._tables))

    def _logic(self, circuit: Circuit, clock: int) -> tuple[Ints, ...]:
        """Return the tables of the clocks, the gates and the loads, and set each gate's output."""
        loads: list[list[tuple[int, int]]] = [[] for _ in range(circuit.nets)]
        for number, gate in enumerate(circuit.gates):
            for pin, net in enumerate(gate.inputs):
                loads[net].append((number, pin))
        clocks = [(clock, clock, -1, 0)]
        for parent, *_ in clocks:  # the list grows as it is walked
            clocks += [(circuit.gates[n].output, parent, n, pin) for n, pin in loads[parent]]
        clock_gates = {number for _, _, number, _ in clocks}

        drivers = {gate.output: number for number, gate in enumerate(circuit.gates)}
        before = {
            n: [drivers[net] for net in g.inputs if net in drivers]
            for n, g in enumerate(circuit.gates)
        }
        gates, levels = (
            np.zeros((len(before), loop.GATE_COLUMNS), np.int64),
            self._nets[:, loop.LEVEL],
        )
        for number in TopologicalSorter(before).static_order():
            gate = circuit.gates[number]
            row = sum(int(levels[net]) << pin for pin, net in enumerate(gate.inputs))
            truth = sum(int(level) << each for each, level in enumerate(gate.truth))
            depth = 1 + max((gates[each, loop.DEPTH] for each in before[number]), default=1)
            output = LOW if number in clock_gates else gate.output  # a clock makes no events
            gates[number] = output, np.uint64(truth).view(np.int64), row, depth
            levels[output] = output != LOW and gate.truth[row]

        rows: list[Sequence[int]] = []
        for net, each in enumerate(loads):
            self._nets[net, loop.FIRST_LOAD] = len(rows)
            for number, pin in each:
                delays = circuit.gates[number].delays_ps
                rows.append((number, pin, *map(_slots, delays[pin] if delays else (0, 0))))
        self._nets[circuit.nets, loop.FIRST_LOAD] = len(rows)
        return _table(clocks, 4), gates, _table(rows, 4)

    @staticmethod
    def _memories(circuit: Circuit) -> tuple[Ints, Ints, int]:
        """Return a row for each port, all of their pins, and how many bits the memories hold."""
        rows, pins, size = [], list[Pin](), 0
        bases: dict[str, int] = {}
        for port in circuit.memory_ports:
            shape = len(port.address), len(port.read_data)
            if port.memory not in bases:
                bases[port.memory], size = size, size + (shape[1] << shape[0])
            rows.append((port.clock, _slots(port.delay_ps), len(pins), *shape, bases[port.memory]))
            pins += [port.enable, port.write, port.read, *port.address, *port.write_data]
            pins += [*port.mask, *map(Pin, port.read_data)]
        return _table(rows, loop.WRITES + 1), _table(pins, 2), size

    def take_counts(self) -> tuple[Ints, Ints, Ints]:
        """Since the last call: each net's edges, those of them that were no glitches, and the reads
        and the writes of each memory port."""
        counts, accesses = [loop.EDGES, loop.SETTLED], [loop.READS, loop.WRITES]
        edges, settled = self._nets[: -loop.WHEEL, counts].T.astype(np.int64)
        made = self._memory_ports[:, accesses]
        self._nets[:, counts] = self._memory_ports[:, accesses] = 0
        return edges, settled, made


class TimedCore(Timed):
    """A core's circuit as the `Engine` of a `Bench`. It shows the pins, and no other probe."""

    def run(self, stretch: Stretch, levels: Any) -> tuple[Any, Any]:  # type: ignore[override]
        first, miso, log = stretch.cycles.start, np.zeros_like(stretch.inputs), []
        due = dict(zip(stretch.due.tolist(), stretch.samples.tolist(), strict=True))
        changes = sorted({*due, *(cycle + 1 for cycle in due), stretch.cycles.stop})
        watched = sum(1 << self._places[pin.name.lower()] for pin in PINS)
        cycle = first
        while cycle < stretch.cycles.stop:
            for pin in PINS:
                if (level := self[pin.name.lower()]) != levels[pin]:
                    levels[pin] = level
                    log.append((cycle, pin, level))
            count = changes[bisect.bisect(changes, cycle)] - cycle
            if cycle - first < len(miso):
                miso[cycle - first], count = self["spi_miso"], 1
                driven = int(stretch.inputs[cycle - first])
                for item in Input:
                    self[item.name.lower()] = bool(driven & item)
            self["sample_valid"] = cycle in due
            self["sample_payload"] = due.get(cycle, self["sample_payload"])
            cycle += self._run(None, count, self._levels, watched)
        return miso, _table(log, 3)

    def close(self) -> None:
        pass
