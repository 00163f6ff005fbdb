"""`fallcore generate`."""

import argparse
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_hdl.boards.board import DEFAULT_FRONT_END
from fallcore_hdl.boards.parts import FLOWS

from .. import project
from ..console import note, print_json
from ..generation import bitstream, wiring
from ..generation import folder as generation
from ..generation.clocks import clock_for, minimum_clock_hz
from ..generation.contents import Manifest
from ._config import add_config_options, project_from
from ._design import add_design_options, design_from, project_defaults


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    parser.add_argument(
        "--build", action="store_true", help="make an iCE40, ECP5 or Gowin bitstream"
    )
    add_design_options(parser)
    add_config_options(parser)
    if found := project.find():
        parser.set_defaults(**project_defaults(found))


def run(args: argparse.Namespace) -> None:
    design = design_from(args)
    config, board, front_end, options = (
        design.config,
        design.board,
        design.front_end,
        design.options,
    )
    if args.build and not board:
        raise FallcoreError("--build needs --board")
    if args.build and board:
        bitstream.check_buildable(board)
    paths = design.generate(args.output)
    result: dict[str, Any] = {
        "files": list(map(str, paths)),
        "fingerprint": f"{config.fingerprint:08x}",
        "sample_rate_hz": config.sample_rate_hz,
        "minimum_clock_hz": minimum_clock_hz(config, front_end, options),
        "clock_hz": clock_for(config, board, args.clock, front_end, options),
    }
    summary = "fingerprint {fingerprint}, minimum clock {minimum_clock_hz} Hz"
    if front_end or options.present:
        summary += ", made for {clock_hz} Hz and {sample_rate_hz} samples a second"
    table = ""
    if board:
        wires = wiring.wiring(board, front_end.name if front_end else DEFAULT_FRONT_END, options)
        result["wiring"], table = [wire._asdict() for wire in wires], wiring.as_text(board, wires)
        if not (flow := FLOWS[board.flow]).is_open:
            note(f"build.sh builds it with {flow.tools}; this project has not been run with that")
    if board and args.build:
        note("running Yosys and nextpnr (the first call ever compiles each, for about a minute)")
        built = bitstream.build(args.output, board)
        Manifest(args.output).add([built.path])
        result["files"].append(str(built.path))
        result |= {"fmax_mhz": built.fmax_mhz, "logic_cells": built.logic_cells}
        summary += "; {logic_cells} logic cells, up to {fmax_mhz} MHz"
    folder = Path(args.output)
    if folder / "fallcore.mk" in paths:
        note(f"{folder / 'Makefile'} is yours and is kept: run `make -f fallcore.mk sim`")
    if front_end and front_end.has_sensor and not project_from(args):
        note(f"train this chip's profiles with `fallcore train --like {folder / 'config.json'}`")
    if options.flash_offset is not None:
        result["flash_offset"] = options.flash_offset
        image = folder / generation.FLASH_IMAGE
        what = image if image in paths else "a profile's image, from `fallcore load --image`,"
        note(f"write {what} to the flash at {options.flash_offset:#x}")
    if args.json:
        return print_json(result)
    print(*result["files"], f"{table}{config.preset}: {summary.format(**result)}", sep="\n")
