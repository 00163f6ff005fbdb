"""The clock gate and the synchroniser: one module each, which a library's cell can replace."""

from amaranth import ClockSignal, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..primitives.synchroniser import ASYNC_REG
from .process import Cell

CLOCK_GATE = """\
// Passes the next pulse of `clk` if `enable` or `test_enable` is high before it begins. The latch
// is closed while `clk` is high, so no change of theirs can cut a pulse short.
module {name}(
  input  wire clk,
  input  wire enable,
  input  wire test_enable,
  output wire gated
);
  reg passing;
  // verilator lint_off LATCH
  // verilator lint_off COMBDLY
  always @(clk or enable or test_enable) if (!clk) passing <= enable || test_enable;
  // verilator lint_on COMBDLY
  // verilator lint_on LATCH
  assign gated = clk && passing;
endmodule
"""
"""Where no process gives a cell. It is text because Amaranth cannot describe a latch."""
SYNCHRONISER = wiring.Signature({"rst": In(1), "i": In(1), "o": Out(1)})


class ClockGate(wiring.Component):
    """The process's integrated clock gate.

    Members
    -------
    enable, test_enable
        If either is high before a pulse of `clk` begins, that pulse is passed.
    gated
        The pulses that are passed. It rests low.
    """

    enable: In(1)
    test_enable: In(1)
    gated: Out(1)

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins = {"enable": self.enable, "test_enable": self.test_enable, "gated": self.gated}
        if "test_enable" not in self.cell.ports[0]:
            pins["enable"] = self.enable | self.test_enable
        m.submodules.gate = self.cell.instance({"clk": ClockSignal(), **pins})
        return m


class Synchroniser(wiring.Component):
    """Two flip-flops in a row, which give the first a whole cycle to settle.

    Members
    -------
    rst
        A synchronous reset, which clears both.
    i
        A level that may change at any time.
    o
        The same, two cycles later.
    """

    def __init__(self, flip_flop: Cell | None) -> None:
        self.flip_flop = flip_flop
        super().__init__(SYNCHRONISER)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        before = self.i
        for index in range(2):
            stage = Signal(name=f"stage{index}", attrs=ASYNC_REG)
            if self.flip_flop:
                pins = {"clk": ClockSignal(), "d": before & ~self.rst, "q": stage}
                m.submodules[f"flip_flop_{index}"] = cell = self.flip_flop.instance(pins)
                cell.attrs.update(ASYNC_REG)
            else:
                m.d.sync += stage.eq(before & ~self.rst)
            before = stage
        m.d.comb += self.o.eq(before)
        return m
