"""A design's modules: what is in each, and which nets must be its ports."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from amaranth.hdl import (
    Fragment,
    Instance,
    IOBufferInstance,
    IOPort,
    IOValue,
    MemoryInstance,
    Signal,
    Value,
    _ir,
    _nir,
)
from amaranth.lib import wiring

from . import nodes, statements
from .lowering import Lowering, Unprintable
from .nodes import Net, Node
from .statements import Assign, Body


def ports(component: wiring.Component) -> dict[str, Signal]:
    """Each port under its Verilog name: `sample.valid` is `sample_valid`."""
    members = component.signature.flatten(component)
    values = {"_".join(map(str, path)): Value.cast(value) for path, _, value in members}
    return {name: value for name, value in values.items() if isinstance(value, Signal)}


class Clock(NamedTuple):
    net: Node
    edge: str
    reset: Node | None
    asynchronous: bool


@dataclass(eq=False)
class Cell:
    """An instance of a module that is described elsewhere."""

    name: str
    kind: str
    parameters: dict[str, Any]
    attributes: dict[str, Any]
    pins: dict[str, Node]
    outputs: list[str]


class Access(NamedTuple):
    """A memory's port. One that reads without a clock has no `clock`."""

    clock: Clock | None
    enable: Node
    address: Node
    data: Node


@dataclass(eq=False)
class Memory:
    name: str
    width: int
    contents: list[int]
    attributes: dict[str, Any]
    writers: list[Access]
    readers: list[Access]


class Driver(NamedTuple):
    """A three-state buffer."""

    pad: Node
    enable: Node
    value: Node


@dataclass(eq=False)
class Module:
    path: tuple[str, ...]
    parent: "Module | None"
    component: object
    """What the source described it with."""
    children: list["Module"] = field(default_factory=list)
    interfaces: dict[str, dict[Net, str]] = field(default_factory=dict)
    """The ports that the source declared: under "" its own, and the rest by instance."""
    combinational: Body = ()
    clocked: dict[Clock, Body] = field(default_factory=dict)
    cells: list[Cell] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)
    drivers: list[Driver] = field(default_factory=list)
    ports: dict[Net, str] = field(default_factory=dict)
    """Each one's direction, in the order in which they are written."""
    tied: dict[Net, int] = field(default_factory=dict)
    """Inputs that never change. They are no ports, so a module that is synthesised apart knows."""

    def lineage(self) -> list["Module"]:
        """From the top down to this one."""
        return [*(self.parent.lineage() if self.parent else []), self]

    def family(self) -> Iterator["Module"]:
        yield self
        for child in self.children:
            yield from child.family()

    def driven(self) -> list[Net]:
        bodies = [self.combinational, *self.clocked.values()]
        outputs = [cell.pins[pin] for cell in self.cells for pin in cell.outputs]
        outputs += [reader.data for memory in self.memories for reader in memory.readers]
        assigned = [each.net for body in bodies for each in statements.assignments(body)]
        return assigned + nets_in(outputs)

    def logic(self) -> list[Node]:
        """What it reads, but for `combinational` and the pins of what is in it."""
        accesses = [each for memory in self.memories for each in memory.writers + memory.readers]
        clocks = [*self.clocked, *(each.clock for each in accesses if each.clock)]
        return [
            *(node for clock in clocks for node in (clock.net, clock.reset) if node),
            *(node for body in self.clocked.values() for node in statements.values(body)),
            *(node for driver in self.drivers for node in driver),
        ]

    def pins(self) -> list[Node]:
        """What is connected to its cells and memories."""
        accesses = [each for memory in self.memories for each in memory.writers + memory.readers]
        pins = [node for cell in self.cells for node in cell.pins.values()]
        return pins + [node for each in accesses for node in (each.enable, each.address, each.data)]


def nets_in(roots: Iterable[Node]) -> list[Net]:
    return [node.detail for node in nodes.walk(roots) if node.op == "net"]


def _described_by(fragment: Fragment) -> object:
    """The component, and not a wrapper round it or the `Module` that it made."""
    origins = fragment.origins or ()
    return next((o for o in origins if not type(o).__module__.startswith("amaranth.hdl")), None)


class Hierarchy:
    """`top` is the design, with the `clk` and `rst` of each domain that it does not drive.

    `change` may alter each module's logic before its ports are worked out.
    """

    def __init__(
        self, lowering: Lowering, design: _ir.Design, change: Callable[[Module], None] | None = None
    ) -> None:
        self._lowering = lowering
        netlist = _ir.build_netlist(design)  # refuses two drivers of a bit, and loops of logic
        self._timing: dict[Net, None] = {}
        """Clocks and resets."""
        self._pads: dict[Net, str] = {}
        self.top = self._module(lowering.source.fragment, design.hierarchy, None)
        self._part_shared_nets()
        if change:
            for module in self.top.family():
                change(module)

        names: dict[Net, str] = {}
        self.top.interfaces[""] = names
        for port, signal, _ in design.ports:
            if names.setdefault(net := lowering.net(signal), port) != port:
                raise Unprintable("one signal as two ports")
            if isinstance(signal, IOPort) and len(signal):
                self._pads[net] = self.top.ports[net] = netlist.modules[0].io_ports[port][1].value
            elif len(signal):
                self.top.ports[net] = "input" if port in netlist.top.ports_i else "output"
        self._route(netlist)

    def _clock(self, fragment: Fragment, name: str) -> Clock:
        domain, lower = fragment.domains[name], self._lowering.value
        reset = None if domain.rst is None else lower(domain.rst)
        return Clock(lower(domain.clk), f"{domain.clk_edge}edge", reset, domain.async_reset)

    def _interface(self, fragment: Fragment) -> dict[Net, str]:
        component = _described_by(fragment)
        named = ports(component) if isinstance(component, wiring.Component) else {}
        return {self._lowering.net(signal): name for name, signal in named.items()}

    def _module(self, fragment: Fragment, path: tuple[str, ...], parent: Module | None) -> Module:
        module = Module(path, parent, _described_by(fragment))
        module.interfaces[""] = self._interface(fragment)
        for name in sorted(fragment.domains, key=lambda name: (name != "sync", name)):
            clock = self._clock(fragment, name)
            self._timing |= dict.fromkeys(nets_in(filter(None, (clock.net, clock.reset))))
        self._lowering.fragment = fragment
        for domain, body in fragment.statements.items():
            if domain == "comb":
                module.combinational = self._lowering.body(body)
            else:
                module.clocked[self._clock(fragment, domain)] = self._lowering.body(body)
        for index, (inner, name, _) in enumerate(fragment.subfragments):
            name = name or f"{type(_described_by(inner) or inner).__name__.lower()}_{index}"
            self._lowering.fragment = inner
            module.interfaces[name] = self._interface(inner)
            if isinstance(inner, Instance):
                module.cells.append(self._cell(inner, name))
            elif isinstance(inner, MemoryInstance):
                module.memories.append(self._memory(inner, name))
            elif isinstance(inner, IOBufferInstance):
                self._buffer(inner, module)
            elif inner.statements or inner.subfragments:
                module.children.append(self._module(inner, (*path, name), module))
        return module

    def _pin(self, value: Value | IOValue) -> Node:
        if isinstance(value, IOPort):
            return nodes.read(self._lowering.net(value))
        if isinstance(value, IOValue):
            raise Unprintable("a part of an I/O port")
        return self._lowering.value(value)

    def _cell(self, instance: Instance, name: str) -> Cell:
        pins, outputs = {}, []
        for pin, (value, direction) in instance.ports.items():
            if direction == "o" and isinstance(value, Value):
                targets = self._lowering.assign(value, nodes.const(0, len(value)))
                parts = (nodes.cut(nodes.read(t.net), t.start, t.value.width) for t in targets)
                pins[pin] = nodes.cat(parts)
                outputs.append(pin)
            else:
                pins[pin] = self._pin(value)
        return Cell(name, instance.type, instance.parameters, instance.attrs, pins, outputs)

    def _memory(self, memory: MemoryInstance, name: str) -> Memory:
        def access(port: Any) -> Access:
            if len(port._en) != 1 or vars(port).get("_transparent_for") or not len(port._data):
                raise Unprintable("a memory with lanes, or with a transparent port")
            clock = None if port._domain == "comb" else self._clock(memory, port._domain)
            enable, address, data = map(self._pin, (port._en, port._addr, port._data))
            clock = clock and clock._replace(reset=None)
            return Access(clock, enable, nodes.resize(address, max(address.width, 1)), data)

        writers, readers = ([*map(access, p)] for p in (memory._write_ports, memory._read_ports))
        width = max((each.data.width for each in writers + readers), default=1)
        return Memory(name, width, list(memory._data._init._raw), memory._attrs, writers, readers)

    def _buffer(self, buffer: IOBufferInstance, module: Module) -> None:
        pad = self._pin(buffer.port)
        if buffer.o is not None:
            module.drivers.append(Driver(pad, self._pin(buffer.oe), self._pin(buffer.o)))
        if buffer.i is not None:
            module.combinational = [*module.combinational, *self._lowering.assign(buffer.i, pad)]

    def _part_shared_nets(self) -> None:
        """Where a signal's bits have several drivers, give each a net of its own, and join those.

        A Verilog net is either a `reg` or a `wire`, and a port is driven from one side.
        """
        owners: dict[Net, dict[tuple[Module, Clock | None], set[int]]] = {}
        outputs: list[Node] = []
        for module in self.top.family():
            outputs += [cell.pins[pin] for cell in module.cells for pin in cell.outputs]
            for clock, body in [(None, module.combinational), *module.clocked.items()]:
                for each in statements.assignments(body):
                    bits = owners.setdefault(each.net, {}).setdefault((module, clock), set())
                    bits.update(range(each.start, each.start + each.value.width))
        if any(node.op == "slice" for node in nodes.walk(outputs)):
            raise Unprintable("an instance that drives a part of a signal")
        for net, drivers in owners.items():
            if len(drivers) > 1:
                home = _common_ancestor([module for module, _ in drivers])
                for (module, clock), bits in drivers.items():
                    for run in _runs(bits) if clock or module is not home else ():
                        _drive_through_part(net, run, module, clock, home)

    def _route(self, netlist: _nir.Netlist) -> None:
        """A net is a port of each module that lies between two that use it."""
        constants = {
            self._lowering.net(signal): sum(int(bit) << n for n, bit in enumerate(bits))
            for signal, bits in netlist.signals.items()
            if bits.is_const
        }
        modules = list(self.top.family())
        drivers = {net: module for module in modules for net in module.driven()}
        users: dict[Net, list[Module]] = {net: [self.top] for net in self.top.ports}
        for module in modules:
            roots = [*statements.values(module.combinational), *module.logic(), *module.pins()]
            outer = [net for net, way in module.ports.items() if way == "output"]
            for net in [*nets_in(roots), *module.driven(), *outer]:
                source = drivers[net].lineage() if net in drivers else []
                if net in constants and module not in source:
                    module.tied[net] = constants[net]
                else:
                    users.setdefault(net, []).append(module)
        for net, using in users.items():
            below = len(_common_ancestor(using).path)
            source = drivers[net].lineage() if net in drivers else []
            for module in (each for user in using for each in user.lineage()[below:]):
                module.ports[net] = self._pads.get(net, "output" if module in source else "input")
        for module in modules:
            rest = sorted(module.ports, key=module.ports.__getitem__)  # inputs before outputs
            order = [*self._timing, *module.interfaces[""], *rest]
            module.ports = {net: module.ports[net] for net in order if net in module.ports}


def _common_ancestor(modules: list[Module]) -> Module:
    levels = zip(*(module.lineage() for module in modules), strict=False)
    return [level[0] for level in levels if len(set(level)) == 1][-1]


def _drive_through_part(
    net: Net, bits: range, module: Module, clock: Clock | None, home: Module
) -> None:
    """Have `module` assign these bits to a net of their own, from which `home` takes them."""
    field = net.field_at(bits.start, len(bits))
    name = f"{net.name}_{field.name if field else 'part'}"
    part = Net(name, len(bits), init=net.init >> bits.start, reset_less=net.reset_less, part_of=net)

    def divert(each: Assign) -> Body:
        ours = each.net is net and each.start in bits
        return [Assign(part, each.start - bits.start, each.value) if ours else each]

    if clock:
        module.clocked[clock] = statements.select(module.clocked[clock], divert)
    else:
        module.combinational = statements.select(module.combinational, divert)
    home.combinational = [*home.combinational, Assign(net, bits.start, nodes.read(part))]


def _runs(bits: set[int]) -> Iterator[range]:
    for start in sorted(bit for bit in bits if bit - 1 not in bits):
        yield range(start, next(bit for bit in count(start) if bit not in bits))
