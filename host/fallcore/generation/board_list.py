"""Which of the named boards can be used, and what each of them takes."""

from dataclasses import dataclass

from fallcore_golden.errors import FallcoreError
from fallcore_hdl.boards import catalogue
from fallcore_hdl.boards.board import DEFAULT_FRONT_END, Board
from fallcore_hdl.boards.parts import FLOWS, size_of

from . import bitstream

LITTLE_RAM_BITS = 128 * 1024
"""Block RAM of this size or less cannot hold the default preset, unless there is SPRAM too."""


@dataclass(frozen=True)
class Listed:
    """A board that `generate` takes."""

    name: str
    part: str
    clock_hz: int
    tools: str
    builds_here: bool
    obstacle: str | None
    """Why it does not."""
    needs_pins: bool
    """It has too few free pins on connectors, so `--pin` must place the host's."""
    needs_small_preset: bool


def _needs_pins(board: Board) -> bool:
    try:
        board.pins_for(DEFAULT_FRONT_END)
    except FallcoreError:
        return True
    return False


def list_boards() -> tuple[list[Listed], dict[str, str]]:
    """The boards that can be used, and for each of the others the reason why not."""
    usable, refused = [], {}
    for name in catalogue.names():
        try:
            board = catalogue.named(name)
        except FallcoreError as error:
            refused[name] = str(error)
            continue
        size, obstacle = size_of(board.part), bitstream.obstacle(board)
        little = size is not None and size.block_rams * size.block_bits <= LITTLE_RAM_BITS
        usable.append(
            Listed(
                *(name, board.part, board.clock_hz, FLOWS[board.flow].tools),
                builds_here=not obstacle,
                obstacle=obstacle,
                needs_pins=_needs_pins(board),
                needs_small_preset=little and not board.is_ultraplus,
            )
        )
    return usable, refused
