"""`fallcore boards`."""

import argparse
from dataclasses import asdict

from ..console import print_json
from ..generation.board_list import Listed, list_boards


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="also say why the others are refused")


def _line(board: Listed) -> str:
    remarks = ["yes" if board.builds_here else f"no, {board.obstacle}"]
    remarks += ["give --pin, as it has too few free connector pins"] * board.needs_pins
    remarks += ["give a small preset, such as lean"] * board.needs_small_preset
    return f"{board.name:24}{board.part:24}{board.clock_hz / 1e6:>8g}  {'; '.join(remarks)}"


def run(args: argparse.Namespace) -> None:
    usable, refused = list_boards()
    if args.json:
        return print_json({"boards": list(map(asdict, usable)), "refused": refused})
    print(f"{'--board':24}{'Part':24}{'MHz':>8}  Builds here", *map(_line, usable), sep="\n")
    print(f"\n{len(refused)} more cannot be used as they are", end="")
    print(
        ":" if args.all else ": --all says why.", *refused.values() if args.all else (), sep="\n  "
    )
