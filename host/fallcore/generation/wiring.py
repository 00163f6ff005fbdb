"""What to connect to a board, and where."""

from typing import NamedTuple

from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_hdl.boards.board import Board
from fallcore_hdl.boards.ports import port

_WITHOUT = {
    "piezo": "There is no buzzer, so the alarm makes no sound: give --pin piezo=PLACE.",
    "button": "There is no button, so only a host can cancel an alarm: give --pin button=PLACE.",
}


class Wire(NamedTuple):
    """One port of a board's top level."""

    port: str
    pin: str
    """The package's pin."""
    place: str
    """The connector's pin, or the thing on the board."""
    use: str


def wiring(board: Board, front_end: str, options: Options = NO_OPTIONS) -> list[Wire]:
    """A wire for each port that this design has on this board."""
    wires = []
    for name, pin in board.pins_for(front_end, options).items():
        own_button = name == "button" and pin.pull_up and pin.inverted and not pin.fitted
        use = port(name).use + " (a button from here to ground)" * own_button
        wires.append(Wire(name, pin.location, pin.where, use))
    return wires


def as_text(board: Board, wires: list[Wire]) -> str:
    """The wires as a table, and what the reader should know before connecting them."""
    rows = [Wire("Port", "Pin", "On the board", "For"), *wires]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"Wiring of the {board.title} ({board.part}):"]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [text for name, text in _WITHOUT.items() if all(w.port != name for w in wires)]
    if board.platform:
        lines.append("Check on the board's schematic that the connector's pins are free, at 3.3 V.")
    return "\n".join([*lines, *filter(None, [board.note])]) + "\n"
