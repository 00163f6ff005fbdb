"""The parts of a Liberty cell library that area and energy need, in pF, ns, pJ and nW."""

import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from fallcore_golden.errors import FallcoreError

OSU018 = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
"""Where Debian's qflow-tech-osu018 puts its 0.18 µm library."""

_SKIPPED = re.compile(r'("[^"]*")|/\*.*?\*/|//[^\n]*', re.S)
_STATEMENT = re.compile(
    r'(\w+)\s*(?::\s*("[^"]*"|[^;\n]*)|\(((?:"[^"]*"|[^)"])*)\)\s*(\{)?)|(\})', re.S
)
_AREA = re.compile(r'(\bcell\s*\(\s*"?(\w+)"?\s*\)\s*\{[^{}]*?\barea\s*:\s*)[\d.]+')
_GZIP = b"\x1f\x8b"
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


@dataclass
class Group:
    """`kind (name) { ... }`."""

    kind: str
    name: str
    values: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def each(self, *kinds: str) -> Iterator["Group"]:
        return (group for group in self.groups if group.kind in kinds)

    def number(self, name: str, default: float = 0.0) -> float:
        return float(self.values.get(name, default))

    def pins(self, direction: str) -> list["Group"]:
        return [pin for pin in self.each("pin") if pin.values.get("direction") == direction]


def read(path: Path) -> str:
    """The text of a file, plain or gzipped."""
    data = path.read_bytes()
    try:
        return (gzip.decompress(data) if data.startswith(_GZIP) else data).decode(errors="replace")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"its gzip data is damaged: {error}") from error


def _parse(text: str) -> Group:
    open_groups = [Group("", "")]
    text = _SKIPPED.sub(lambda found: found[1] or "", text).replace("\\\n", "")
    for name, simple, arguments, opens, closes in _STATEMENT.findall(text):
        value = (simple or arguments).replace('"', "").strip()
        if opens:
            open_groups[-1].groups.append(group := Group(name, value))
            open_groups.append(group)
        elif not closes:
            open_groups[-1].values[name] = value
        elif len(open_groups) > 1:
            open_groups.pop()
    libraries = list(open_groups[0].each("library"))
    if len(open_groups) > 1 or not libraries:
        raise ValueError("it is cut short" if libraries else "it has no library group")
    return libraries[0]


def _numbers(text: str) -> np.ndarray:
    return np.array(text.replace(",", " ").split(), float)


def evaluate(function: str, levels: Mapping[str, bool]) -> bool:
    """A Boolean expression of Liberty's, in which a name that `levels` lacks is low.

    NOT (`!a` or `a'`) binds tightest, then XOR, then AND (`&`, `*` or a space), then OR.
    """
    tokens = [")", *reversed(re.findall(r"[\w\[\]]+|\S", function))]  # the next is last

    def take(*wanted: str) -> bool:
        return tokens[-1] in wanted and bool(tokens.pop())

    def operand() -> bool:
        if take("!"):
            return not operand()
        token = tokens.pop()
        value = any_of() if token == "(" else token == "1" or levels.get(token, False)
        while take("'"):
            value = not value
        return value ^ operand() if take("^") else value

    def any_of() -> bool:
        """Up to a closing bracket, which is taken too."""
        terms = [operand()]
        while not take(")"):
            if take("+", "|"):
                terms.append(operand())
            else:
                take("&", "*")
                terms[-1] &= operand()
        return any(terms)

    try:
        return any_of()
    except IndexError:
        raise FallcoreError(f"cannot read the Liberty expression {function!r}") from None


def _is_nand2(cell: Group) -> bool:
    inputs, outputs = cell.pins("input"), cell.pins("output")
    if len(inputs) != 2 or len(outputs) != 1:
        return False
    a, b = sorted(pin.name for pin in inputs)
    function = re.sub(r"\s", "", outputs[0].values.get("function", ""))
    forms = (r"\(?!\({}[&*]?{}\)\)?", r"\(?\(?!{}\)?[|+]\(?!{}\)?\)?", r"\(?\({}[&*]?{}\)'\)?")
    return any(re.fullmatch(f.format(*pair), function) for f in forms for pair in ((a, b), (b, a)))


class Library:
    """A Liberty file, plain or gzipped; by default Debian's osu018. Macros are no `logic`."""

    def __init__(self, path: str | Path | None = None, *, logic: bool = True) -> None:
        if path is None and not OSU018.exists():
            raise FallcoreError("name a cell library with --liberty, or install qflow-tech-osu018")
        self.path = Path(path or OSU018)
        try:
            self.text = read(self.path)
            self._root = root = _parse(self.text)
            self.name = root.name
            self.cells = {cell.name: cell for cell in root.each("cell")}
            self.volts = root.number("nom_voltage") * self._unit("voltage_unit", "1V")
            self._pf = self._unit("capacitive_load_unit", "1,pf") * 1e12
            self._ns = self._unit("time_unit", "1ns") * 1e9
            self._nw = self._unit("leakage_power_unit", "1nW") * 1e9
            self._leakage = {name: self._leaks(cell) for name, cell in self.cells.items()}
            areas = [cell.number("area") for cell in self.cells.values() if _is_nand2(cell)]
            if logic and not any(areas):
                raise ValueError("it has no two-input NAND with an area")
            self.nand2_area = min(filter(None, areas), default=0.0)
        except OSError as error:
            raise FallcoreError(f"{self.path}: {error.strerror}") from error
        except ValueError as error:
            raise FallcoreError(f"{self.path} is not a usable Liberty file: {error}") from error

    def _unit(self, name: str, default: str) -> float:
        text = self._root.values.get(name, default)
        found = re.fullmatch(r"([\d.]+)[\s,]*([munpf]?)[vsfw]", text.lower())
        if not found:
            raise ValueError(f"its {name} is {text!r}")
        return float(found[1]) * _PREFIXES[found[2]]

    def widths(self, cell: str, direction: str) -> dict[str, int]:
        """The width of each of a cell's pins and buses that has this direction."""
        types = {
            each.name: each for each in (*self._root.each("type"), *self.cells[cell].each("type"))
        }
        return {
            pin.name: int(types[pin.values["bus_type"]].number("bit_width"))
            if pin.kind == "bus"
            else 1
            for pin in self.cells[cell].each("pin", "bus")
            if pin.values.get("direction") == direction
        }

    def single_pins(self, cell: str) -> list[Group]:
        """A cell's pins, with each bit of a bus as a pin of its own, such as `address[0]`.

        A memory's clock comes without its internal energy, which depends on the access: `pulse_pj`.
        """
        widths = self.widths(cell, "input") | self.widths(cell, "output")
        buses, pins = list(self.cells[cell].each("bus")), []
        for pin in self.cells[cell].each("pin"):
            is_memory_clock = buses and pin.values.get("clock") == "true"
            pins.append(replace(pin, groups=[]) if is_memory_clock else pin)
        for bus in (each for each in buses if each.name in widths):
            groups = [*bus.groups, *(group for pin in bus.each("pin") for group in pin.groups)]
            pins += [
                Group("pin", f"{bus.name}[{n}]", bus.values, groups)
                for n in range(widths[bus.name])
            ]
        return pins

    def of_kind(self, kind: str) -> list[Group]:
        """The cells with a group of that kind, such as `ff`."""
        return [cell for cell in self.cells.values() if any(cell.each(kind))]

    def stronger_twins(self) -> list[str]:
        """Gates with a twin of the same function that is smaller, or as small and leaks less.

        With no timing to meet they gain nothing, but a mapper that sees only area may take them.
        """
        twins = defaultdict(list)
        for name, cell in self.cells.items():
            outputs = cell.pins("output")
            plain = len(outputs) == 1 and "three_state" not in outputs[0].values
            usable = cell.values.get("dont_use") != "true" and not any(cell.each("ff", "latch"))
            if plain and usable and (function := outputs[0].values.get("function")):
                twins[function].append((cell.number("area"), self._leakage[name], name))
        return [name for alike in twins.values() for *_, name in sorted(alike)[1:]]

    def priced_by_leakage(self) -> str:
        """The file's text with each cell's leakage as its area, for a mapper that sees only area.

        A file that gives no leakage for some cell is left as it is.
        """
        if not all(self._leakage[name] for name, cell in self.cells.items() if cell.pins("output")):
            return self.text
        return _AREA.sub(lambda found: f"{found[1]}{self._leakage[found[2]]}", self.text)

    def gates(self, cell: str) -> float:
        """In NAND2 equivalents."""
        return self.cells[cell].number("area") / self.nand2_area

    def leakage_nw(self, cell: str) -> float:
        """The cell's own figure or, failing that, the mean over the states that it lists."""
        return self._leakage[cell] * self._nw

    def _leaks(self, cell: Group) -> float:
        by_supply: dict[str | None, list[Group]] = defaultdict(list)
        for group in cell.each("leakage_power"):
            by_supply[group.values.get("related_pg_pin")].append(group)
        if cell.number("cell_leakage_power") or not by_supply:
            return cell.number(
                "cell_leakage_power", self._root.number("default_cell_leakage_power")
            )
        # A group with no `when` covers what the others leave, and may be the worst case.
        states = ([g for g in own if "when" in g.values] or own for own in by_supply.values())
        return sum(sum(group.number("value") for group in own) / len(own) for own in states)

    def capacitance_pf(self, pin: Group) -> float:
        return pin.number("capacitance") * self._pf

    def transition_ns(self, pin: Group, load_pf: np.ndarray, slew_ns: np.ndarray) -> np.ndarray:
        """An output's edge time: the mean over its arcs and both directions."""
        tables = ("timing", "rise_transition", "fall_transition")
        return self._mean(pin, *tables, load_pf, slew_ns) * self._ns

    def internal_pj(self, pin: Group, load_pf: np.ndarray, slew_ns: np.ndarray) -> np.ndarray:
        """What one edge of a pin uses inside its cell: the mean over arcs and both directions."""
        tables = ("internal_power", "rise_power", "fall_power")
        unit = self._pf * self._unit("voltage_unit", "1V") ** 2
        return self._mean(pin, *tables, load_pf, slew_ns) * unit

    def pulse_pj(self, cell: str, clock: str, levels: Mapping[str, bool]) -> float:
        """What both edges of a clock use inside a cell, while its other pins are at `levels`."""
        (pin,) = (each for each in self.cells[cell].each("pin") if each.name == clock)
        states = [
            g for g in pin.each("internal_power") if evaluate(g.values.get("when", "1"), levels)
        ]
        tables = [table for state in states for table in state.each("rise_power", "fall_power")]
        unit = self._pf * self._unit("voltage_unit", "1V") ** 2
        return unit * sum(
            float(self._look_up(each, np.zeros(1), np.zeros(1))[0]) for each in tables
        )

    def delays_ns(
        self, pin: Group, cause: str, load_pf: np.ndarray, slew_ns: np.ndarray
    ) -> np.ndarray:
        """From the input `cause` to an output's fall and to its rise, as two columns."""
        arcs = replace(pin, groups=[g for g in pin.groups if g.values.get("related_pin") == cause])
        delays = [
            self._mean(arcs, "timing", way, way, load_pf, slew_ns)
            for way in ("cell_fall", "cell_rise")
        ]
        return np.column_stack(delays) * self._ns

    @cached_property
    def _templates(self) -> dict[str, Group]:
        return {t.name: t for t in self._root.each("lu_table_template", "power_lut_template")}

    def _mean(
        self, pin: Group, kind: str, rise: str, fall: str, load: np.ndarray, slew: np.ndarray
    ) -> np.ndarray:
        tables = [table for arc in pin.each(kind) for table in arc.each(rise, fall, "power")]
        values = [self._look_up(table, load / self._pf, slew / self._ns) for table in tables]
        return np.mean(values, axis=0) if values else np.zeros_like(load)

    def _look_up(self, table: Group, load: np.ndarray, slew: np.ndarray) -> np.ndarray:
        """Linear between a table's points and above them; below them, the first holds."""
        known = self._templates.get(table.name, table).values | table.values
        weights = np.ones((len(load), 1))
        for axis in (1, 2, 3):
            points = _numbers(known.get(f"index_{axis}", ""))
            if len(points) > 1:
                at = load if "capacitance" in known[f"variable_{axis}"] else slew
                shares = make_interp_spline(points, np.eye(len(points)), k=1)(at.clip(points[0]))
                weights = (weights[:, :, None] * shares[:, None, :]).reshape(len(load), -1)
        return weights @ _numbers(known["values"])
