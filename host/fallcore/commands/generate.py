"""`fallcore generate`."""

import argparse
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FRONT_ENDS, FrontEnd
from fallcore_hdl import icebreaker

from ..console import note, print_json
from ..generation import BOARDS, find_board, generate
from ..synthesis import bitstream
from ._config import add_config_options, config_from, whole_number


def _address(text: str) -> int:
    try:
        return int(text, 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs 0x68 or 0x69, not {text!r}") from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    parser.add_argument("--board", help=", ".join(BOARDS))
    parser.add_argument("--build", action="store_true", help="make the iCEBreaker's bitstream")
    parser.add_argument("--clock", type=whole_number, metavar="HZ", help="the core's clock")
    add, usual = parser.add_argument_group("the sensor").add_argument, FrontEnd()
    add("--front-end", choices=FRONT_ENDS, help="default: spi on a board, else the bare core")
    add("--baud", type=whole_number, default=usual.baud, help="uart; default: %(default)s")
    add(
        "--axes",
        default=usual.axes,
        help="i2c: its axes to the left, up and forward: --axes=-y,x,z",
    )
    add("--i2c-address", type=_address, default=usual.i2c_address, help="0x68 (default) or 0x69")
    add_config_options(parser)


def run(args: argparse.Namespace) -> None:
    front_end = FrontEnd(args.front_end or "stream", args.baud, args.axes, args.i2c_address)
    config = config_from(args, front_end.name)
    board = find_board(args.board) if args.board else None
    if args.build and board is not icebreaker.BOARD:
        raise FallcoreError("--build needs --board icebreaker; for the others, run build.sh")
    chosen = front_end if args.front_end else None
    files = list(map(str, generate(config, args.output, args.board, args.clock, chosen)))
    result: dict[str, Any] = {
        "files": files,
        "fingerprint": f"{config.fingerprint:08x}",
        "sample_rate_hz": config.sample_rate_hz,
        "minimum_clock_hz": front_end.minimum_clock_hz(config),
        "clock_hz": board.clock_hz if board else args.clock or front_end.default_clock_hz(config),
    }
    summary = "fingerprint {fingerprint}, minimum clock {minimum_clock_hz} Hz"
    if chosen:
        summary += ", made for {clock_hz} Hz and {sample_rate_hz} samples a second"
    if args.build:
        note("running Yosys and nextpnr (the first call ever compiles each, for about a minute)")
        built = bitstream.build(args.output)
        files.append(str(built.path))
        result |= {"fmax_mhz": built.fmax_mhz, "logic_cells": built.logic_cells}
        summary += "; {logic_cells} logic cells, up to {fmax_mhz} MHz"
    if front_end.name == "i2c":
        settings = next(file for file in files if file.endswith("config.json"))
        note(f"train this chip's profiles with `fallcore train --like {settings}`")
    if args.json:
        return print_json(result)
    print(*files, f"{config.preset}: {summary.format(**result)}", sep="\n")
