"""Gives a module's registers clocks that run only when they are needed.

A register that is assigned under an `if` is a flip-flop with a multiplexer, which feeds its old
value back, and it takes energy at every edge of the clock. With a gate that stops the clock unless
some assignment is reached, it needs neither the multiplexer nor the edges.

The gates themselves would still see every edge, and so would the registers that are too small to be
worth one. So a second gate stands in front of the whole module, and is open while anything in the
module may change.
"""

from . import nodes, statements
from .hierarchy import Cell, Clock, Module
from .nodes import Net, Node
from .statements import Assign, Body, Case, If

LEAST_BITS = 3
"""A gate is about as large as the multiplexers of two flip-flops."""
LEAST_LOADS = 3
"""A module's own gate must stand in front of this many gates and flip-flops to save anything."""


def _reached(body: Body) -> Node:
    """Whether any assignment in `body` is reached."""
    flag = Net("", 1)
    return statements.outcome(
        statements.select(body, lambda _: [Assign(flag, 0, nodes.TRUE)]), nodes.FALSE
    )


def _without_holding(body: Body) -> Body:
    """One register's `body`, less the tests that only decide whether it is assigned at all.

    It is for the cycles in which some assignment is reached. If no later statement's is, then the
    first statement's must be, so the first can be made to assign in every case.
    """
    first, *later = body
    if isinstance(first, If) and first.otherwise:
        first = If(first.test, _without_holding(first.then), _without_holding(first.otherwise))
    elif isinstance(first, If):
        return [*_without_holding(first.then), *later]
    elif isinstance(first, Case):
        arms = [(constants, _without_holding(arm)) for constants, arm in first.arms if arm]
        otherwise = _without_holding(first.otherwise) if first.otherwise else arms.pop()[1]
        return [Case(first.test, arms, otherwise), *later] if arms else [*otherwise, *later]
    return [first, *later]


def _is_assigned_whole(net: Net, body: Body) -> bool:
    return all(each.value.width == net.width for each in statements.assignments(body))


def _may_change(net: Net, body: Body) -> Node:
    """When a register with no gate of its own needs the module's to be open.

    One that is assigned in every cycle needs it only if its value would change. But one with no
    reset may be unknown in a simulator, and that must not reach a clock.
    """
    reached, now = _reached(body), nodes.read(net)
    if reached is not nodes.TRUE or net.reset_less or not _is_assigned_whole(net, body):
        return reached
    return nodes.invert(nodes.equal(statements.outcome(body, now), now))


def _only(body: Body, nets: list[Net]) -> Body:
    return statements.select(body, lambda each: [each] if each.net in nets else [])


def _name(nets: list[Net]) -> str:
    """A group of registers is named after its widest."""
    return max(nets, key=lambda net: net.width).name.replace("__", "_")


def _wire(module: Module, name: str, value: Node) -> Node:
    net = Net(name, 1)
    module.combinational = [*module.combinational, Assign(net, 0, value)]
    return nodes.read(net)


class Gating:
    """Gates the registers on `clock` with instances of the module `kind`."""

    def __init__(self, kind: str, clock: Net, test_enable: Net) -> None:
        self._kind, self._clock, self._test_enable = kind, nodes.read(clock), test_enable

    def apply(self, module: Module) -> None:
        for clock in list(module.clocked):
            if clock.net is self._clock and clock.edge == "posedge":
                self._gate_domain(module, clock)

    def _gate(self, module: Module, name: str, clock: Clock, enable: Node) -> Clock:
        """Add a gate after `clock`, and return the clock that it gives."""
        gated = nodes.read(Net(f"{name}_clock", 1))
        pins = {"clk": clock.net, "enable": enable, "test_enable": nodes.read(self._test_enable)}
        cell = Cell(
            f"{name}_gate_{len(module.cells)}",
            self._kind,
            {},
            {},
            pins | {"gated": gated},
            ["gated"],
        )
        module.cells.append(cell)
        return clock._replace(net=gated)

    def _gate_domain(self, module: Module, clock: Clock) -> None:
        body = module.clocked.pop(clock)
        registers = dict.fromkeys(each.net for each in statements.assignments(body))
        own = {net: statements.tidy(_only(body, [net])) for net in registers}
        resets = {
            net: clock.reset if clock.reset and not net.reset_less else nodes.FALSE
            for net in registers
        }

        groups: dict[Node, list[Net]] = {}  # the registers that share each enable
        for net in registers:
            groups.setdefault(nodes.any_of([resets[net], _reached(own[net])]), []).append(net)
        gated = {
            _wire(module, f"{_name(nets)}_enable", enable): nets
            for enable, nets in groups.items()
            if enable is not nodes.TRUE and sum(net.width for net in nets) >= LEAST_BITS
        }
        rest = [net for net in registers if not any(net in nets for nets in gated.values())]
        reasons = {net: _may_change(net, own[net]) for net in rest}
        behind = [net for net in rest if reasons[net] is not nodes.TRUE]

        outer = clock
        if len(gated) + sum(net.width for net in behind) >= LEAST_LOADS:
            wanted = [*(resets[net] for net in behind), *gated, *(reasons[net] for net in behind)]
            enable = _wire(module, "block_enable", nodes.any_of(dict.fromkeys(wanted)))
            outer = self._gate(module, "block", clock, enable)
            module.clocked[outer] = _only(body, behind)
            rest = [net for net in rest if net not in behind]
        for enable, nets in gated.items():
            module.clocked[self._gate(module, _name(nets), outer, enable)] = [
                statement
                for net in nets
                for statement in (
                    _without_holding(own[net]) if _is_assigned_whole(net, own[net]) else own[net]
                )
            ]
        module.clocked[clock] = _only(body, rest)
