"""Writes the manual's reference pages from the source: registers, microcode and Python.

Usage: python docs/reference.py
"""

import ast
import inspect
import itertools
import re
import textwrap
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import jinja2

from fallcore_golden import registers
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.registers import BIT_FIELDS, RESET_VALUES, Flag, Register
from fallcore_golden.support.files import write_atomic
from fallcore_hdl.core.features import microcode

DOCS = Path(__file__).parent
INTERFACE = {
    "Choosing a chip": {
        "fallcore_golden.config": "Config",
        "fallcore_golden.front_ends": "FrontEnd",
        "fallcore_golden.options": "Options",
        "fallcore_golden.features": "declare",
        "fallcore_golden.timing": "minimum_clock_hz",
        "fallcore.project": "Project find",
    },
    "Generating and measuring hardware": {
        "fallcore.generation.folder": "generate",
        "fallcore.generation.declarations": "find_board find_sensor",
        "fallcore_hdl.options.extras": "core_with",
        "fallcore_hdl.verilog": "to_verilog",
        "fallcore.synthesis.xc5v": "synthesise",
    },
    "Reading recordings": {
        "fallcore.recordings": "open_recording load_trials ReadOptions Recording Trial",
    },
    "Profiles and training": {
        "fallcore_golden.profile": "Profile",
        "fallcore.starters": "starter_for",
        "fallcore.training.patient": "train",
        "fallcore.training.feature_table": "feature_table",
        "fallcore.training.own_svm.conversion": "Own to_profile",
        "fallcore.training.scoring.folds": "evaluate evaluate_profile",
    },
    "Playing and explaining": {
        "fallcore_golden.chip": "GoldenChip",
        "fallcore.playback": "play_back",
        "fallcore_sim.replay": "replay",
        "fallcore.explaining": "explain_recording explain_record",
        "fallcore.demo": "demo",
    },
    "Looking after a wearer": {
        "fallcore.device.chip": "connect Chip",
        "fallcore.device.collector": "save_events",
        "fallcore.alerts.monitor": "Monitor",
        "fallcore_golden.record": "Record",
        "fallcore.reports.report": "read_falls page",
    },
}
"""For each section of the Python reference, the names that it takes from each module."""
_CELL = 3
"""Columns of text for each bit of a register's diagram."""


def _reset_text(register: Register) -> str:
    value = RESET_VALUES[register]
    return "fixed" if value is None else f"0x{value:04X}"


def _diagram(register: Register) -> str:
    """A box for each bit, and a line from each to its name."""
    fields = Flag if register is Register.IRQ_MASK else BIT_FIELDS.get(register)
    reset, bits = RESET_VALUES[register], range(WORD_BITS - 1, -1, -1)
    names = {bit.value: bit.name for bit in fields or ()}

    def value(bit: int) -> str:
        if fields and bit not in names:
            return "-"
        return "f" if reset is None else str(reset >> bit & 1)

    def rule(left: str, joint: str, right: str) -> str:
        return left + (joint if fields else "─").join(["──"] * WORD_BITS) + right

    lines = [
        "".join(f"{bit:{_CELL}}" for bit in bits),
        rule("┌", "┬", "┐"),
        "│" + ("│" if fields else " ").join(f"{value(bit):>2}" for bit in bits) + "│",
        rule("└", "┴", "┘") + ("" if fields else " one number"),
    ]
    for named in sorted(names):
        passing = "".join(f"{'│' * (bit in names):>{_CELL}}" for bit in bits if bit > named)
        lines.append(f"{passing}{'└':>{_CELL}}{'─' * (_CELL * named + 1)} {names[named]}")
    return "\n".join(lines)


def _attribute_docs(kind: type) -> dict[str, str]:
    """Each attribute that a class's body declares, with the string that follows it, if any."""
    (body,) = (node.body for node in ast.parse(textwrap.dedent(inspect.getsource(kind))).body)
    found = {}
    for node, after in itertools.pairwise([*body, None]):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            name = ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0])
            documented = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
            found[name] = " ".join(after.value.value.split()) if documented else ""
    return {name: text for name, text in found.items() if name.isidentifier() and name[0] != "_"}


def _arguments(function: Callable[..., Any]) -> str:
    """The arguments as the source writes them, so that a default keeps its name."""
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    text = re.sub(r"^(self|cls)(, )?", "", ast.unparse(node.args))
    text = re.sub(r"(?<=[\w\]'])=", " = ", text)
    returned = ast.unparse(node.returns).strip("'") if node.returns else "None"
    return f"({text})" + f" -> {returned}" * (returned != "None")


def _members(kind: type) -> dict[str, str]:
    """A class's fields, then those of its properties and methods that have a docstring."""
    members = _attribute_docs(kind)
    for name, member in vars(kind).items():
        inner = getattr(member, "fget", None) or getattr(member, "func", None)
        function = inner or getattr(member, "__func__", member)
        if name[0] != "_" and inspect.isfunction(function) and function.__doc__:
            call = name if inner else name + _arguments(function)
            members[call] = " ".join(function.__doc__.split())
    return members


def _entry(module: str, name: str) -> dict[str, Any]:
    item = getattr(import_module(module), name)
    members, call = {}, name
    if not inspect.isclass(item):
        call += _arguments(item)
    elif hasattr(item, "__dataclass_fields__"):
        members, call = _members(item), f"{name}({', '.join(_attribute_docs(item))})"
    else:
        members, call = _members(item), name + _arguments(item.__init__)
    call = textwrap.fill(call, 100, subsequent_indent="    ")
    text = inspect.getdoc(item)
    return {"module": module, "name": name, "call": call, "text": text, "members": members}


def _microcode() -> dict[str, Any]:
    operations = [
        (name, _arguments(method), inspect.getdoc(method))
        for name, method in vars(microcode.Routine).items()
        if name[0] != "_" and name not in ("cycles", "extend", "send")  # the assembler's own
    ]
    choices = {
        name: (inspect.getdoc(getattr(microcode, name)), _attribute_docs(getattr(microcode, name)))
        for name in ("X", "Y", "Sign", "Base", "Repeat", "Limit")
    }
    paragraphs = inspect.getdoc(microcode).split("\n\n")[1:-1]
    fields = {name: text for name, text in _attribute_docs(microcode.Control).items() if text}
    return {
        "introduction": "\n\n".join(paragraphs),
        "operations": operations,
        "fields": fields,
        "choices": choices,
    }


def pages() -> dict[str, str]:
    """Each page's text, by its path in the repository."""
    sections = {
        title: [_entry(module, name) for module, names in part.items() for name in names.split()]
        for title, part in INTERFACE.items()
    }
    values = {
        "registers.md": {"map": registers, "diagram": _diagram, "reset_text": _reset_text},
        "microcode.md": _microcode(),
        "python.md": {"sections": sections},
    }
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(DOCS / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return {
        f"docs/{name}": templates.get_template(f"{name}.j2").render(given)
        for name, given in values.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        write_atomic(DOCS.parent / path, text)
