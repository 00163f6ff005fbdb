"""`fallcore generate`."""

import argparse
from pathlib import Path
from typing import Any

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.profile import Profile
from fallcore_hdl.boards.board import DEFAULT_FRONT_END, Board
from fallcore_hdl.boards.parts import FLOWS

from ..console import note, print_json
from ..generation import bitstream, wiring
from ..generation import folder as generation
from ..generation.clocks import clock_for, minimum_clock_hz
from ..generation.contents import Manifest
from ..generation.declarations import find_board
from ..starters import starter_for
from ._config import add_config_options, config_from
from ._extras import STARTER, add_extra_options, options_from
from ._front_end import add_front_end_options, front_end_from
from ._numbers import frequency


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    parser.add_argument("--board", help="one that `fallcore boards` lists, or your own FILE.py")
    parser.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="PORT=PLACE",
        help="move a board's port, as in piezo=pmod_1:4, piezo=B11 or irq=none",
    )
    parser.add_argument(
        "--build", action="store_true", help="make an iCE40, ECP5 or Gowin bitstream"
    )
    parser.add_argument("--clock", type=frequency, metavar="HZ", help="the core's clock")

    add_front_end_options(parser)
    add_extra_options(parser)
    add_config_options(parser)


def _config(args: argparse.Namespace, front_end: FrontEnd | None) -> Config:
    """Unless the user chose otherwise: the chip of `--profile`, or one at the sensor's rate."""
    if args.profile not in (None, STARTER) and not args.preset:
        args.like = args.like or args.profile
    return config_from(args, front_end)


def _profile(name: str | None, config: Config) -> Profile | None:
    if name != STARTER:
        return Profile.load(name) if name else None
    if starter := starter_for(config):
        return starter
    raise FallcoreError(
        f"no starter fits this `{config.preset}` chip at {config.sample_rate_hz} samples a second: "
        "generate it without --profile, and train one with --like config.json"
    )


def _board(args: argparse.Namespace) -> Board | None:
    if not args.board:
        if args.build or args.pin:
            raise FallcoreError(f"--{'build' if args.build else 'pin'} needs --board")
        return None
    for text in args.pin:
        if "=" not in text:
            raise FallcoreError(f"--pin takes PORT=PLACE, not {text!r}")
    board = find_board(args.board, dict(text.split("=", 1) for text in args.pin))
    if args.build:
        bitstream.check_buildable(board)
    return board.at_clock(args.clock)


def run(args: argparse.Namespace) -> None:
    front_end = front_end_from(args)
    config = _config(args, front_end)
    board = _board(args)
    profile = _profile(args.profile, config)
    options = options_from(args, board, profile)
    paths = generation.generate(
        *(config, args.output, board, args.clock, front_end, options),
        flash_profile=profile if args.boot else None,
    )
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
    if front_end and front_end.has_sensor:
        note(f"train this chip's profiles with `fallcore train --like {folder / 'config.json'}`")
    if options.flash_offset is not None:
        result["flash_offset"] = options.flash_offset
        image = folder / generation.FLASH_IMAGE
        what = image if image in paths else "a profile's image, from `fallcore load --image`,"
        note(f"write {what} to the flash at {options.flash_offset:#x}")
    if args.json:
        return print_json(result)
    print(*result["files"], f"{table}{config.preset}: {summary.format(**result)}", sep="\n")
