"""A process's design kit: a folder of Liberty files, and a declaration of what is what in them."""

import tomllib
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_hdl.silicon.process import Cell, Macro, Process, Roles

from .liberty import Library

OWN_DECLARATION = "fallcore_process.toml"
"""In a kit's folder, this file declares a process that we do not know."""
KNOWN = sorted(Path(__file__).with_name("processes").glob("*.toml"))
VERSION = 1
_ROLES = {
    "gate": ({"clk", "enable", "gated"}, {"test_enable"}),
    "flip_flop": ({"clk", "d", "q"}, set()),
    "macros": ({"clk", "enable", "write", "address", "write_data", "read_data"}, {"read", "mask"}),
}
"""The roles that each kind of cell must have a pin for, and those that it may."""


def _declaration(path: Path) -> dict[str, Any]:
    try:
        declared = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise FallcoreError(f"{path}: {error}") from error
    if declared.get("version") != VERSION:
        raise FallcoreError(f"{path} must say `version = {VERSION}`")
    return declared


class Kit:
    """The kit in `folder`. `process` is what the generator takes, and the rest is for synthesis."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not (str(folder) and self.folder.is_dir()):
            raise FallcoreError(
                f"{str(folder)!r} is not a folder: unpack the process's kit, and name that"
            )
        self._path = self._recognise()
        self._declared = _declaration(self._path)
        try:
            self.corners = list(self._declared["corners"])
            self.library = Library(self.files("typical", "cells")[0])
            macros = [Library(path, logic=False) for path in self.files("typical", "macros")]
            self.libraries = {name: each for each in (self.library, *macros) for name in each.cells}
            """The library of each cell and macro, at the typical corner."""
            found = (self._macro(name) for each in macros for name in each.cells)
            flip_flop = self._cell("flip_flop")
            self.process = Process(
                str(self._declared["name"]),
                self._cell("gate"),
                flip_flop,
                tuple(filter(None, found)),
                any("clear" in ff.values for ff in self.library.cells[flip_flop.name].each("ff")),
                float(self._declared.get("macros", {}).get("clock_lead_ns", 0)),
            )
        except KeyError as error:
            raise FallcoreError(f"{self._path} needs the key {error}") from error
        except (TypeError, AttributeError, NotImplementedError, ValueError) as error:
            raise FallcoreError(f"{self._path} has a value of the wrong kind: {error}") from error
        if macros and not self.process.macros:
            raise FallcoreError(f"{self._path}: no macro has the pins of the first `macros.ports`")

    def _recognise(self) -> Path:
        if (own := self.folder / OWN_DECLARATION).exists():
            return own
        for path in KNOWN:
            if any(self.folder.rglob(_declaration(path)["corners"]["typical"]["cells"])):
                return path
        raise FallcoreError(
            f"{self.folder} holds the Liberty files of no process that fallcore knows "
            f"({', '.join(path.stem for path in KNOWN)}): declare yours there in {OWN_DECLARATION}"
        )

    def files(self, corner: str, kind: str) -> list[Path]:
        """A corner's Liberty files, of `cells` or of `macros`. A process may have no macros."""
        patterns = self._declared["corners"][corner]
        if kind == "macros" and kind not in patterns:
            return []
        if found := sorted(self.folder.rglob(patterns[kind])):
            return found
        raise FallcoreError(f"{self.folder} has no {patterns[kind]}, the {corner} corner's {kind}")

    def access_pj(self, macro: str, port: Roles) -> list[float]:
        """What a cycle uses inside a macro at one of its ports: with no access, a read, a write."""
        return [
            self.libraries[macro].pulse_pj(
                macro,
                port["clk"],
                {pin.lstrip("!"): (role in active) != ("!" in pin) for role, pin in port.items()},
            )
            for active in ((), ("enable", "read"), ("enable", "write"))
        ]

    def _described(self, name: str, section: str, ports: list[Roles]) -> Cell:
        """The cell `name`, with those of `ports` and of their optional pins that it has."""
        library, (needed, optional) = self.libraries[name], _ROLES[section]
        inputs, outputs = library.widths(name, "input"), library.widths(name, "output")
        present = []
        for roles in ports:
            if not needed <= roles.keys() <= needed | optional:
                allowed = ", ".join([*sorted(needed), *(f"perhaps {r}" for r in sorted(optional))])
                raise FallcoreError(f"{self._path}: the pins of `{section}` must be {allowed}")
            own = {role: pin for role, pin in roles.items() if pin.lstrip("!") in inputs | outputs}
            if needed <= own.keys():
                present.append(own)
        tied_high = frozenset(self._declared[section].get("tied_high", ()))
        area = library.cells[name].number("area")
        return Cell(name, area, inputs, outputs, tuple(present), tied_high)

    def _cell(self, section: str) -> Cell:
        name, pins = self._declared[section]["cell"], self._declared[section]["pins"]
        if name not in self.library.cells:
            raise FallcoreError(f"{self._path}: {self.library.path.name} has no cell {name}")
        cell = self._described(name, section, [pins])
        if cell.ports != (pins,):
            known = ", ".join([*cell.inputs, *cell.outputs])
            raise FallcoreError(f"{self._path}: the pins of {name} are {known}")
        return cell

    def _macro(self, name: str) -> Macro | None:
        """None if it is not a RAM with the declared pins."""
        cell = self._described(name, "macros", self._declared["macros"]["ports"])
        if not cell.ports:
            return None
        words = 1 << cell.inputs[cell.ports[0]["address"]]
        return Macro(**vars(cell), words=words, bits=cell.outputs[cell.ports[0]["read_data"]])
