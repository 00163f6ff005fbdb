"""Each net's load and edge time, and from those its energy for an edge and its driver's delay."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fallcore_golden.formats import Floats, Ints

from .liberty import Group, Library
from .netlist import Cell, Net


def number(net: Net) -> int:
    """Yosys numbers nets from 2, which leaves 0 and 1 for the constants."""
    return net if isinstance(net, int) else int(net == "1")


class Loads:
    """A net's load is that of the pins on it, with no wire. Its edge time comes from its driver's
    table at that load. Clock pins get the tables' fastest edge, as from a buffered tree.

    `libraries` has the library of each kind of cell. A cell of any other kind is left out.
    """

    def __init__(self, libraries: Mapping[str, Library], cells: Sequence[Cell]) -> None:
        self.libraries = libraries
        self.kinds: dict[str, list[Cell]] = defaultdict(list)
        for cell in cells:
            if cell.kind in libraries:
                self.kinds[cell.kind].append(cell)
        self.unconnected = 1 + max(number(net) for cell in cells for net in cell.pins.values())
        """The net that stands for that of a pin which has none. It is the last."""
        self._pins = {
            kind: [
                (pin, np.array([number(c.pins.get(pin.name, self.unconnected)) for c in members]))
                for pin in libraries[kind].single_pins(kind)
            ]
            for kind, members in self.kinds.items()
        }
        self.load_pf, self.slew_ns = np.zeros((2, self.unconnected + 1))
        for kind in self.kinds:
            for pin, nets in self.pins(kind, "input"):
                np.add.at(self.load_pf, nets, libraries[kind].capacitance_pf(pin))
        for _ in range(3):  # an edge time depends only weakly on those before it
            for kind in self.kinds:
                for pin, nets in self.pins(kind, "output"):
                    at = self.load_pf[nets], self._cause(kind)
                    self.slew_ns[nets] = libraries[kind].transition_ns(pin, *at)

    def pins(self, kind: str, direction: str) -> Iterator[tuple[Group, Ints]]:
        """Each of a kind's pins, with its net in every cell of that kind."""
        return (each for each in self._pins[kind] if each[0].values.get("direction") == direction)

    def seen_ns(self, pin: Group, nets: Ints) -> Floats:
        """The edge time at an input."""
        return self.slew_ns[nets] * (pin.values.get("clock") != "true")

    def _cause(self, kind: str) -> Floats:
        """The mean edge time at each cell's inputs."""
        seen = [self.seen_ns(*each) for each in self.pins(kind, "input")]
        return np.mean(seen or [np.zeros(len(self.kinds[kind]))], axis=0)

    def pj_per_edge(self) -> dict[str, Floats]:
        """For each block, what an edge of each net uses in it.

        That is ½ C V² on each input pin, and each pin's internal energy.
        """
        blocks: dict[str, Floats] = defaultdict(lambda: np.zeros(self.unconnected + 1))
        for kind, members in self.kinds.items():
            library, used = self.libraries[kind], []
            for pin, nets in self.pins(kind, "output"):
                used.append((nets, library.internal_pj(pin, self.load_pf[nets], self._cause(kind))))
            for pin, nets in self.pins(kind, "input"):
                inside = library.internal_pj(pin, np.zeros(len(nets)), self.seen_ns(pin, nets))
                used.append((nets, inside + library.capacitance_pf(pin) * library.volts**2 / 2))
            for nets, energies in used:
                for cell, net, energy in zip(members, nets, energies, strict=True):
                    blocks[cell.block][net] += energy
        return dict(blocks)
