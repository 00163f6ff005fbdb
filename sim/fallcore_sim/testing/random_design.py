"""Seeded designs that mix operators, widths, signs and statements, to try the Verilog printer."""

import operator
import random

from amaranth import Array, Cat, Const, Module, Mux, Shape, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

_BINARY = [operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor]
_BINARY += [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]
_UNARY = [operator.neg, operator.invert, abs, Value.any, Value.all, Value.xor, Value.bool]
_UNARY += [Value.as_signed, Value.as_unsigned]
WIDEST = 7
"""So that a proof over a product is quick."""


class _Dice:
    """Draws shapes, values and statements. It is no component, so its variables name nothing."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.pool: list[Value] = []
        self.outputs: list[Value] = []

    def shape(self) -> Shape:
        return Shape(self.random.choice([1, 1, 2, 3, 4, 6, 9]), self.random.random() < 0.5)

    def _constant(self) -> Const:
        return Const(self.random.getrandbits(9), self.shape())

    def _operand(self, depth: int, widest: int = WIDEST) -> Value:
        value = self.value(depth)
        if len(value) <= widest:
            return value
        return value[:widest].as_signed() if value.shape().signed else value[-widest:]

    def value(self, depth: int) -> Value:
        """Some of what it makes goes back in the pool, so that some values have many readers."""
        pick = self.random.choice
        if not depth:
            return self._constant() if self.random.random() < 0.15 else pick(self.pool)

        def small() -> Value:
            return self._operand(depth - 1, 3).as_unsigned()

        def some() -> Value:
            return self._operand(self.random.randrange(depth))

        def padded() -> Value:
            """Past the end of a signed wire, Yosys's text does not select what Amaranth does."""
            return Cat(some(), Const(1, 1))

        def sliced(whole: Value) -> Value:
            start = self.random.randrange(len(whole))
            return whole[start : self.random.randint(start + 1, len(whole))]

        forms = [lambda: pick(_BINARY)(some(), some())] * 6 + [lambda: pick(_UNARY)(some())] * 2
        forms += [
            lambda: pick([operator.lshift, operator.rshift])(some(), pick([small(), 2])),
            lambda: Mux(some(), some(), some()),
            lambda: Cat(some(), some().replicate(pick([0, 1, 2]))),
            lambda: sliced(some()),
            lambda: pick([Value.bit_select, Value.word_select])(padded(), small(), pick([1, 3])),
            lambda: Array(some() for _ in range(3))[small()].as_value(),
            lambda: Array(self._constant() for _ in range(8))[small()].as_value(),
        ]
        value = pick(forms)()
        value = value if len(value) else self._constant()
        self.pool += [value] * (self.random.random() < 0.15)
        return value

    def statements(self, module: Module, targets: list[int], depth: int) -> None:
        for _ in range(self.random.randint(not depth, 2)):
            kind = self.random.choice(["assign", "if", "switch"]) if depth else "assign"
            if kind == "assign":
                n = self.random.choice(targets)
                whole = self.outputs[n]
                target = self.random.choice([whole, whole, whole[-1], Cat(whole[1:], whole[0])])
                module.d["sync" if n % 2 else "comb"] += target.eq(self.value(3))
            elif kind == "if":
                for opener in [module.If, module.Elif][: self.random.randint(1, 2)]:
                    with opener(self.value(1).as_unsigned()):
                        self.statements(module, targets, depth - 1)
                with module.Else():
                    self.statements(module, targets, depth - 1)
            else:
                self._switch(module, targets, depth)

    def _switch(self, module: Module, targets: list[int], depth: int) -> None:
        test, digits = self._operand(1, 2), self.random.choice(["01", "01-"])
        with module.Switch(test):
            for _ in range(self.random.randint(1, 4)):
                with module.Case("".join(self.random.choices(digits, k=len(test)))):
                    self.statements(module, targets, depth - 1)
            with module.Default():
                self.statements(module, targets, depth - 1)


class RandomDesign(wiring.Component):
    """Inputs `i0`…, and outputs `o0`…, of which the odd ones are registers."""

    def __init__(self, seed: int, outputs: int = 24) -> None:
        self._dice = dice = _Dice(seed)
        inputs = {f"i{n}": In(dice.shape()) for n in range(10)}
        results = {f"o{n}": Out(dice.shape()) for n in range(outputs)}
        super().__init__(inputs | results)
        dice.outputs = [getattr(self, name) for name in results]
        dice.pool = [getattr(self, name) for name in inputs] + dice.outputs[1:9:2]

    def _name_a_value(self) -> None:
        named = self._dice.value(2)
        self._dice.pool.append(named)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for n, output in enumerate(self._dice.outputs):
            m.d["sync" if n % 2 else "comb"] += output.eq(self._dice.value(3))
            if n % 4 == 3:
                self._name_a_value()
                self._dice.statements(m, [n - 1, n], 2)
        return m
