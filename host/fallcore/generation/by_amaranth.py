"""Has a board's Amaranth platform write its constraints, its project and its tools' commands.

A platform would also write the design, as Yosys prints it and with port names of its own. We keep
our Verilog, so the platform is given an empty design and is told where our ports are.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from amaranth import IOPort, Module
from amaranth.vendor import AlteraPlatform, GowinPlatform, LatticePlatform

from fallcore_hdl.boards.board import Board
from fallcore_hdl.boards.parts import FLOWS
from fallcore_hdl.boards.pins import USRMCLK, Pin
from fallcore_hdl.boards.ports import port

_INTEL_STANDARDS = {"LVCMOS33": "3.3-V LVTTL", "LVCMOS25": "2.5 V", "LVCMOS18": "1.8 V"}


def _platform(board: Board) -> Any:
    """The board's own, or for a board that was declared by hand a bare one for its part."""
    if board.platform:
        return board.platform
    fields: dict[str, Any] = {"resources": [], "connectors": [], "package": "", "speed": ""}
    fields |= board.part_fields
    if board.flow == "apicula":
        # A part's name does not give its die's revision. Those of 9 and 18 are now at C.
        revision = "C" * (fields["size"] in ("9", "18"))
        fields |= {"part": board.part, "family": f"{fields['series']}-{fields['size']}{revision}"}
    vendors = {"trellis": LatticePlatform, "apicula": GowinPlatform, "quartus": AlteraPlatform}
    return type("BarePlatform", (vendors[board.flow],), fields)


def _attributes(board: Board, name: str, pin: Pin) -> dict[str, str]:
    flow, standard = FLOWS[board.flow], pin.standard
    if board.flow == "quartus":
        standard = _INTEL_STANDARDS.get(standard, standard)
    pull_up = [flow.pull_up] if pin.pull_up or port(name).pull_up else []
    return dict([(flow.standard_key, standard), *pin.attributes, *pull_up])


def files(board: Board, pins: Mapping[str, Pin]) -> dict[str, str]:
    """All that the platform writes but the design, by names that start with the top level's."""

    class Writer(_platform(board)):  # type: ignore[misc]
        @property
        def file_templates(self) -> dict[str, str]:
            templates = super().file_templates.items()
            return {name: text for name, text in templates if not name.endswith((".v", ".il"))}

        def iter_port_constraints_bits(self) -> Iterator[tuple[str, str, dict[str, str]]]:
            for name, pin in pins.items():
                if pin.location != USRMCLK:
                    yield name, pin.location, _attributes(board, name, pin)

    writer = Writer()
    if board.flow in ("trellis", "quartus"):  # our own templates give a Xilinx part its clocks
        writer.add_clock_constraint(IOPort(1, name=board.oscillator), board.oscillator_hz)
    plan = writer.prepare(Module(), board.top)
    return {name: text.rstrip() + "\n" for name, text in plan.files.items()}


def commands(board: Board) -> dict[str, list[str]]:
    """The arguments that the platform would give each tool, by the tool's name."""
    listed = json.loads(files(board, {})[f"build_{board.top}.json"])["commands"]
    return {tool: [word for word in words if word != "--quiet"] for tool, *words in listed}
