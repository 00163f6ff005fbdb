"""A netlist and its libraries, in the form that the simulator of delays takes."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_hdl.silicon.process import Roles
from fallcore_sim.gates import HIGH, LOW, MOST_INPUTS, Circuit, FlipFlop, Gate, MemoryPort, Pin

from .liberty import Group, evaluate
from .loads import Loads, number
from .netlist import Cell, Ports

ASSUMED_ACCESS_PS = 1000
"""From the clock to the word of a memory that has no Liberty file."""


def circuit(
    loads: Loads,
    cells: Sequence[Cell],
    ports: Ports,
    memories: Mapping[str, Sequence[Roles]],
    clock_gate: tuple[str, Roles] | None = None,
) -> Circuit:
    """`memories` has the ports of each kind of memory, and `clock_gate` names the clock gate.

    The memories' ports come in the order of their cells.
    """
    inputs, outputs = (
        {name: [*map(number, nets)] for name, (way, nets) in ports.items() if way == direction}
        for direction in ("input", "output")
    )
    highest = max(loads.unconnected, *(max(nets) for nets in inputs.values()))
    built = Circuit(highest + 1, inputs, outputs)
    for kind, members in loads.kinds.items():
        if clock_gate and kind == clock_gate[0]:
            built.gates += [_clock_gate(cell, clock_gate[1]) for cell in members]
        elif storage := next(loads.libraries[kind].cells[kind].each("ff"), None):
            _add_flip_flops(built, loads, kind, storage)
        elif kind not in memories:
            _add_gates(built, loads, kind)
    for cell in cells:
        built.memory_ports += [_port(loads, cell, roles) for roles in memories.get(cell.kind, ())]
    return built


def _clock_gate(cell: Cell, roles: Roles) -> Gate:
    """With ideal clocks its latch changes nothing, so it is an AND."""
    pins = {role: Pin(number(cell.pins[n.lstrip("!")]), "!" in n) for role, n in roles.items()}
    inputs = pins["clk"], pins["enable"], pins.get("test_enable", Pin(LOW))
    clock, enable, test = ((np.arange(8) >> n & 1) ^ pin.active_low for n, pin in enumerate(inputs))
    return Gate(pins["gated"].net, [pin.net for pin in inputs], (clock & (enable | test)).tolist())


def _delays_ps(loads: Loads, kind: str, output: Group, nets: np.ndarray) -> dict[str, np.ndarray]:
    """From each input, for each cell of the kind: the delay to the output's fall, and its rise."""
    library, load = loads.libraries[kind], loads.load_pf[nets]
    return {
        pin.name: np.rint(
            1000 * library.delays_ns(output, pin.name, load, loads.seen_ns(pin, own))
        ).astype(int)
        for pin, own in loads.pins(kind, "input")
    }


def _truth(kind: str, function: str, inputs: Collection[str]) -> list[bool]:
    if len(inputs) > MOST_INPUTS:
        raise FallcoreError(f"cannot simulate {kind}: it has over {MOST_INPUTS} inputs")
    return [
        evaluate(function, {name: bool(row >> bit & 1) for bit, name in enumerate(inputs)})
        for row in range(1 << len(inputs))
    ]


def _add_gates(built: Circuit, loads: Loads, kind: str) -> None:
    inputs = {pin.name: nets.tolist() for pin, nets in loads.pins(kind, "input")}
    for output, nets in loads.pins(kind, "output"):
        truth = _truth(kind, output.values.get("function", ""), inputs)
        delays = _delays_ps(loads, kind, output, nets)
        built.gates += [
            Gate(net, [inputs[pin][n] for pin in inputs], truth, [delays[pin][n] for pin in inputs])
            for n, net in enumerate(nets.tolist())
            if net != loads.unconnected
        ]


def _add_flip_flops(built: Circuit, loads: Loads, kind: str, storage: Group) -> None:
    """Each gets a gate that gives its next value. A clear or a preset is part of that, and so acts
    at the clock's edge; our clocks all run during reset."""
    inputs = {pin.name: nets.tolist() for pin, nets in loads.pins(kind, "input")}
    clock = storage.values["clocked_on"].strip("() ")
    clocks = inputs.pop(clock)
    data, preset, clear = (
        storage.values.get(key, "0") for key in ("next_state", "preset", "clear")
    )
    truth = _truth(kind, f"(({data}) | ({preset})) & !({clear})", inputs)
    following = range(built.nets, built.nets + len(clocks))
    built.nets = following.stop
    built.gates += [
        Gate(net, [each[n] for each in inputs.values()], truth) for n, net in enumerate(following)
    ]
    stored = storage.name.partition(",")[0].strip()
    for output, nets in loads.pins(kind, "output"):
        inverting = not evaluate(output.values["function"], {stored: True})
        delays = _delays_ps(loads, kind, output, nets)[clock]
        built.flip_flops += [
            FlipFlop(clocks[n], following[n], net, inverting, max(delays[n]))
            for n, net in enumerate(nets.tolist())
            if net != loads.unconnected
        ]


def _port(loads: Loads, cell: Cell, roles: Roles) -> MemoryPort:
    def pins(role: str, otherwise: list[int]) -> list[Pin]:
        name = roles.get(role, "")
        found = [Pin(number(net), "!" in name) for net in cell.bus(name.lstrip("!"))]
        return found or [*map(Pin, otherwise)]

    bits = len(pins("write_data", []) or pins("read_data", []))
    mask = pins("mask", [])
    delay_ps = ASSUMED_ACCESS_PS
    if cell.kind in loads.libraries:
        word, nets = next(loads.pins(cell.kind, "output"))
        delay_ps = max(each.max() for each in _delays_ps(loads, cell.kind, word, nets).values())
    return MemoryPort(
        memory=cell.name,
        clock=pins("clk", [])[0].net,
        enable=pins("enable", [HIGH])[0],
        write=pins("write", [LOW])[0],
        read=pins("read", [HIGH])[0],
        address=pins("address", []),
        write_data=pins("write_data", [LOW] * bits),
        mask=mask if len(mask) == bits else [Pin(HIGH)] * bits,  # a coarser mask is never used
        read_data=[pin.net for pin in pins("read_data", [loads.unconnected] * bits)],
        delay_ps=delay_ps,
    )
