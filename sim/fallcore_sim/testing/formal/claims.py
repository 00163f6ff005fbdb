"""A real block, and what is assumed, asserted and covered about it."""

from functools import cached_property
from typing import Any

from amaranth import Module, ResetSignal, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl import Assert, Assume, Cover, Fragment, ValueLike
from amaranth.lib import wiring


class Inside:
    """The signals and sub-blocks of an elaborated block, by the names that its Verilog has.

    Induction needs invariants about registers that are no part of a block's interface. Finding them
    here keeps the blocks free of anything that only a proof uses.
    """

    def __init__(self, fragment: Fragment) -> None:
        self.fragment = fragment
        self.block: Any = fragment.origins[0]

    @classmethod
    def of(cls, block: wiring.Component) -> "Inside":
        """Elaborate `block`. From then on, `fragment` stands for it in a design."""
        return cls(Fragment.get(block, None))

    def __getitem__(self, name: str) -> Signal:
        """The register of that name."""
        registers = self.fragment.statements["sync"]._lhs_signals()
        return self._only([signal for signal in registers if signal.name == name], name)

    def wire(self, name: str) -> Signal:
        wires = self.fragment.statements["comb"]._lhs_signals()
        return self._only([signal for signal in wires if signal.name == name], name)

    def _only(self, found: list[Signal], name: str) -> Signal:
        if len(found) != 1:
            raise LookupError(f"{type(self.block).__name__} has {len(found)} signals {name!r}")
        return found[0]

    def child(self, name: str) -> "Inside":
        return Inside(self.fragment.find_subfragment(name))


class Claims:
    """The block's inputs and the reset are free in every cycle, but for what is assumed.

    `m` is for monitors. Induction looks `depth` cycles back, and each cover must be reached within
    `cover_depth` cycles of reset.
    """

    def __init__(self, block: wiring.Component, *, depth: int = 2, cover_depth: int = 20) -> None:
        self.block, self.depth, self.cover_depth = block, depth, cover_depth
        self.inside = Inside.of(block)
        self.m = Module()
        self.m.submodules.block = self.inside.fragment
        self.names: list[str] = []
        self.covers: list[str] = []
        self.cycle = Signal(range(cover_depth + 1), reset_less=True)
        """For hints."""
        self._on_course = Signal(init=1, reset_less=True)
        self.m.d.sync += self.cycle.eq(self.cycle + 1)
        self.hint(~ResetSignal())

    def _named(self, statement: Any, name: str) -> Any:
        statement.src_loc = ("claim", len(self.names))  # the solver reports a claim by its place
        self.names.append(name)
        return statement

    def _add(self, statement: Any, name: str) -> None:
        self.m.d.comb += self._named(statement, name)

    def holds(self, name: str, condition: ValueLike, when: ValueLike = 1) -> None:
        """Assert `condition` in each cycle in which `when` is true."""
        self._add(Assert(~Value.cast(when).bool() | Value.cast(condition).bool()), name)

    def assume(self, name: str, condition: ValueLike, when: ValueLike = 1) -> None:
        self._add(Assume(~Value.cast(when).bool() | Value.cast(condition).bool()), name)

    def cover(self, name: str, condition: ValueLike) -> None:
        self.covers.append(name)
        self._add(Cover(self._on_course & condition), name)

    def hint(self, condition: ValueLike, when: ValueLike = 1) -> None:
        """Look for covers only along traces that keep to `condition`. No assertion relies on it."""
        with self.m.If(Value.cast(when).bool() & ~Value.cast(condition).bool()):
            self.m.d.sync += self._on_course.eq(0)

    def never_wraps(self, name: str, target: Signal) -> None:
        """Assert that each value which the block assigns to `target` fits it.

        Amaranth widens every sum and product, so an assignment is the only place for a wrap.
        """
        before = len(self.names)

        def visit(statements: list[Any]) -> None:
            for statement in list(statements):
                for _, body, _ in getattr(statement, "cases", ()):
                    visit(body)
                if id(getattr(statement, "lhs", None)) == id(target):
                    top = 1 << len(target) - target.shape().signed
                    fits = (statement.rhs < top) & (statement.rhs >= -top * target.shape().signed)
                    check = self._named(Assert(fits), name)
                    check._MustUse__used = True
                    statements.append(check)

        for statements in self.inside.fragment.statements.values():
            visit(statements)
        if len(self.names) == before:
            raise LookupError(f"{type(self.block).__name__} never assigns {target.name!r} whole")

    def past(self, value: ValueLike) -> Signal:
        """`value` a cycle ago, or zero just after a reset."""
        value = Value.cast(value)
        before = Signal(value.shape(), name=f"past_{len(self.names)}")
        self.m.d.sync += before.eq(value)
        return before

    def changed(self, value: ValueLike) -> Value:
        """Does `value` differ from a cycle ago, with no reset between?"""
        return self.past(1) & (self.past(value) != Value.cast(value))

    @cached_property
    def rtlil(self) -> str:
        """The design for Yosys. No claim can be added after this."""
        members = self.block.signature.flatten(self.block)
        values = (Value.cast(value) for _, member, value in members if member.flow is wiring.In)
        inputs = [value for value in values if isinstance(value, Signal) and len(value)]
        return rtlil.convert(self.m, "claims", ports=inputs)
