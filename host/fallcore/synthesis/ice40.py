"""The iCE40UP5K: the iCEBreaker's whole top level, placed and routed."""

from collections.abc import Mapping

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.support import tools
from fallcore_hdl.boards.icebreaker import BOARD
from fallcore_hdl.core.top import BLOCKS

from ..generation import bitstream, board_sources
from .resources import Resources, cells_by_block

_KINDS = {
    "luts": "SB_LUT4",
    "flip_flops": "SB_DFF",
    "block_rams": "SB_RAM40",
    "sprams": "SB_SPRAM",
    "multipliers": "SB_MAC16",
}


def _tally(cells: Mapping[str, int]) -> dict[str, int]:
    return {
        kind: sum(number for cell, number in cells.items() if cell.startswith(start))
        for kind, start in _KINDS.items()
    }


def synthesise(config: Config, front_end: str = "i2c", *, blocks: bool = True) -> Resources:
    """A design that does not fit is an error; one that is too slow is reported as it is."""
    names = {f"{BOARD.top}_chip_core_{name}": name for name in BLOCKS}
    names |= {f"{BOARD.top}_chip_samples": front_end, f"{BOARD.top}_chip_watchdog": "watchdog"}
    front = FrontEnd.of(front_end)
    front.check(config, BOARD.clock_hz)
    with tools.scratch("synth") as folder:
        for name, text in board_sources.sources(config, BOARD, front).items():
            (folder / name).write_text(text)
        report = bitstream.place_and_route(folder, "--timing-allow-fail")
        total = _tally(bitstream.cells(folder))
        parts = cells_by_block(folder, BOARD.top, bitstream.SYNTH, names) if blocks else {}
    cells, fmax = report["utilization"]["ICESTORM_LC"], round(bitstream.fmax_mhz(report), 2)
    return Resources(
        config,
        total,
        {name: _tally(found) for name, found in parts.items()},
        "ice40",
        {"front_end": front_end, "logic_cells": cells["used"], "fmax_mhz": fmax},
        [
            f"placed and routed on an iCEBreaker: {cells['used']} of {cells['available']} logic "
            f"cells, up to {fmax} MHz (the board has {BOARD.clock_hz / 1e6:g})"
        ],
    )
