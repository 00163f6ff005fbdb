"""Verilog export: text for people to read, replaceable memories, and the same bytes on each run."""

import json
import re
import textwrap
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from importlib.metadata import version
from typing import Any

from amaranth import ClockDomain, ClockSignal, Elaboratable, Instance, Signal
from amaranth.back import verilog
from amaranth.lib import cdc, wiring

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.front_ends.sensor import Sensor
from fallcore_golden.options import Options
from fallcore_golden.profile import Profile

from .core.features import listing
from .primitives import synchroniser
from .primitives.memory import Ram
from .printer import layout
from .printer.gating import Gating
from .printer.hierarchy import Hierarchy, Module, ports
from .printer.lowering import Lowering, Unprintable
from .printer.modules import ModuleText
from .printer.source import Source

_INITIAL_REGISTER = re.compile(r"^(  reg .*?) *= \d+'[hd]\w+(?=;$)|^  \(\* init = .*\n", re.M)
_ESCAPED = re.compile(r"\\(\S+) ")


class Export:
    """The platform during `to_verilog`. It gathers the modules that a macro may replace."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.macros: dict[str, str | Callable[[], wiring.Component]] = {}
        """By a module's name: its text, or how to make the component that describes it."""
        self.origin: dict[str, object] = {}
        """More lines for the file's header."""
        self.test_enable: Signal | None = None
        """With this input, the registers get clock gates."""
        self.saves_area = False
        """Whether the blocks should share what they can, as `core.ports.saves_area` asks."""
        self.asynchronous_reset = False
        self.collar: Callable[[Ram], Elaboratable | None] | None = None
        """While a core with a memory test is elaborated: what puts a memory under that test."""

    def macro(
        self, kind: str, user: Any, make: Callable[[], wiring.Component], domain: str = "sync"
    ) -> Instance:
        """An instance, on the ports of `user`, of the module that `make` describes.

        All memories of one shape then share one module, with every port there.
        """
        self.macros[f"{self.name}_{kind}"] = make
        pins = {
            f"{'i' if member.flow == wiring.In else 'o'}_{name}": getattr(user, name)
            for name, member in user.signature.members.items()
        }
        return Instance(f"{self.name}_{kind}", i_clk=ClockSignal(domain), **pins)

    def memory(self, ram: Ram) -> Any:
        """What a memory elaborates to."""
        return (self.collar and self.collar(ram)) or self.cells(ram)

    def cells(self, ram: Ram) -> Any:
        """The storage itself."""
        return self.macro(ram.kind, ram, lambda: type(ram)(ram.width, ram.depth))

    def get_ff_sync(self, wanted: cdc.FFSynchronizer) -> Any:
        """Amaranth asks the platform for each synchroniser by this name."""
        return synchroniser.marked(wanted)


def settings_of(chosen: Any) -> dict[str, Any]:
    """The fields of a `FrontEnd` or of `Options`, with a profile's id and a sensor's title."""

    def brief(value: Any) -> Any:
        if isinstance(value, Profile):
            return f"{value.id:08x}"
        return value.title if isinstance(value, Sensor) else value

    return {field.name: brief(getattr(chosen, field.name)) for field in fields(chosen)}


def _origin(component: object) -> dict[str, object]:
    """Whatever it was built from."""
    found: dict[str, object] = {}
    if isinstance(config := getattr(component, "config", None), Config):
        found |= {"Config": config.to_dict(), "Fingerprint": f"0x{config.fingerprint:08X}"}
    for title, name in {"Front end": "front_end", "Options": "options"}.items():
        if isinstance(chosen := getattr(component, name, None), FrontEnd | Options):
            found[title] = settings_of(chosen)
    if isinstance(clock_hz := getattr(component, "clock_hz", None), int):
        found["Clock"] = f"{clock_hz} Hz"
    return found


def _header(component: wiring.Component, export: Export) -> str:
    lines = [
        f"{export.name}, in Verilog-2001. Written by fallcore {version('fallcore')}: do not edit.",
        "",
        "SPDX-License-Identifier: BSD-2-Clause",
        "Copyright (c) 2026, the fallcore contributors",
        "",
    ]
    for title, value in (_origin(component) | export.origin).items():
        text = value if isinstance(value, str) else json.dumps(value)
        unbroken = text.replace(": ", ":\0")
        wrapped = textwrap.wrap(f"{title + ':':13}{unbroken}", 96, subsequent_indent=" " * 14)
        lines += [line.replace("\0", " ") for line in wrapped]
    return "\n".join(layout.comment("\n".join(lines).rstrip())) + "\n"


class Elaborated:
    """A component, ready to be written. With no platform it is a macro: no reset, no contents."""

    def __init__(self, component: wiring.Component, name: str, platform: Export | None) -> None:
        self.macro = platform is None
        self.source = Source(component, platform)
        self._name, self._test_enable = name, platform.test_enable if platform else None
        asynchronous = bool(platform and platform.asynchronous_reset)
        named = ports(component)
        if self._test_enable is not None:
            named["test_enable"] = self._test_enable
        self.design = self.source.fragment.prepare(
            {port: (signal, None) for port, signal in named.items()},
            hierarchy=(name,),
            missing_domain=lambda domain: ClockDomain(
                domain, reset_less=self.macro, async_reset=asynchronous
            ),
        )
        self.lowering = Lowering(self.source)

    @cached_property
    def top(self) -> Module:
        if self._test_enable is None:
            return Hierarchy(self.lowering, self.design).top
        clock, test_enable = self.design.fragment.domains["sync"].clk, self._test_enable
        gating = Gating(f"{self._name}_clock_gate", *map(self.lowering.net, (clock, test_enable)))
        return Hierarchy(self.lowering, self.design, gating.apply).top

    def modules(self, *, initial: bool) -> list[ModuleText]:
        return [
            ModuleText(module, self.lowering.hints, initial=initial, contents=not self.macro)
            for module in self.top.family()
        ]

    def by_yosys(self, *, initial: bool) -> str:
        """As Amaranth and Yosys write it, but for names such as `\\fallcore.svm` and `\\$12`."""

        def plain(escaped: re.Match[str]) -> str:
            if escaped[1].startswith("$auto$verilog_backend"):
                return "wake"  # no storage: its one change starts each `always @*` in a simulator
            return layout.identifier(escaped[1].replace("$", "_n"))

        text, _ = verilog.convert_fragment(self.design, emit_src=False, strip_internal_attrs=True)
        text = _ESCAPED.sub(plain, text)
        return text if initial else _INITIAL_REGISTER.sub(r"\1", text)

    def text(self, *, initial: bool) -> str:
        try:
            modules = self.modules(initial=initial)
        except Unprintable as cause:
            if self._test_enable is not None:
                raise FallcoreError(f"no clock can be gated in a design with {cause}") from cause
            remark = f"// Left to Yosys to write, since the design has {cause}.\n"
            return remark + self.by_yosys(initial=initial)
        lines = (each.lines(listing.notes(each.module.component)) for each in modules)
        return "\n".join("\n".join(each) + "\n" for each in lines)


def to_verilog(component: wiring.Component, name: str = "fallcore", *, initial: bool = True) -> str:
    """Export a component that has not been elaborated yet, with `clk` and a synchronous `rst`.

    The core's memories have no initial contents. Without `initial`, registers have no initial
    values either, as in an ASIC; an FPGA's top level needs them for its power-on reset.
    """
    return write(component, Export(name), initial=initial)


def write(component: wiring.Component, export: Export, *, initial: bool) -> str:
    """The text of a file with `component` at its top, elaborated on the platform `export`."""
    design = Elaborated(component, export.name, export).text(initial=initial)
    parts = [_header(component, export), "`default_nettype none\n", design]
    for name, macro in sorted(export.macros.items()):
        if isinstance(macro, str):
            parts.append(macro)
        else:
            parts.append(Elaborated(macro(), name, None).text(initial=False))
    # The directive would otherwise reach into whichever file a tool reads next.
    return "\n".join([*parts, "`default_nettype wire\n"])
