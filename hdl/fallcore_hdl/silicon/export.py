"""Exports a design with its clocks gated and, given a process, in that process's cells."""

from typing import Any

from amaranth import Const, Module, ResetSignal, Signal
from amaranth.lib import cdc, wiring

from ..primitives.memory import Ram
from ..verilog import Export, write
from . import macros
from .cells import CLOCK_GATE, SYNCHRONISER, ClockGate, Synchroniser
from .process import Process
from .smaller import smaller


class SiliconExport(Export):
    """The platform during `to_silicon`."""

    def __init__(self, name: str, process: Process | None) -> None:
        super().__init__(name)
        self.process, self.saves_area = process, process is not None
        self.test_enable = Signal(name="test_enable")
        gate = f"{name}_clock_gate"
        self.macros[gate] = CLOCK_GATE.format(name=gate)
        if process:
            self.macros[gate] = lambda: ClockGate(process.gate)
            self.asynchronous_reset = process.has_free_reset
            self.origin["Process"] = process.name
            self.origin["Reset"] = "asynchronous" if process.has_free_reset else "synchronous"

    def get_ff_sync(self, wanted: cdc.FFSynchronizer) -> Any:
        """One instance of the synchroniser's module for each bit.

        That module clears to 0, so a bit that must rest at 1 goes through it upside down.
        """
        if wanted._stages != 2:
            return super().get_ff_sync(wanted)
        m, domain = Module(), wanted._o_domain
        flip_flop = self.process.flip_flop if self.process else None
        reset = Const(0) if wanted._reset_less else ResetSignal(domain, allow_reset_less=True)
        for n, (i, o) in enumerate(zip(wanted.i, wanted.o, strict=True)):
            pins, rest = SYNCHRONISER.create(path=(f"bit_{n}",)), wanted._init >> n & 1
            m.submodules[f"bit_{n}"] = self.macro(
                "synchroniser", pins, lambda: Synchroniser(flip_flop), domain
            )
            m.d.comb += [pins.rst.eq(reset), pins.i.eq(i ^ rest), o.eq(pins.o ^ rest)]
        return m

    def memory(self, ram: Ram) -> Any:
        return (smaller(ram, self.process) if self.process else None) or super().memory(ram)

    def cells(self, ram: Ram) -> Any:
        if not self.process:
            return super().cells(ram)
        tiers = macros.choose(self.process, ram.depth, ram.width, ram.ports)
        if macros.area_in_flip_flops(self.process, ram.depth, ram.width) < macros.area_of(tiers):
            return macros.in_flip_flops(ram)
        return self.macro(ram.kind, ram, lambda: macros.MacroRam(ram, tiers))


def to_silicon(
    component: wiring.Component, name: str = "fallcore", process: Process | None = None
) -> str:
    """As `to_verilog`, with no initial values, and with clock gates and the input `test_enable`.

    Gates and synchronisers are instances of the modules `NAME_clock_gate` and `NAME_synchroniser`.
    With a `process`, those and the memories' modules are made of its cells and macros.
    """
    return write(component, SiliconExport(name, process), initial=False)
