"""The options for an ASIC."""

import argparse

from ..generation.silicon import Silicon
from ..synthesis.kit import Kit

PDK_HELP = "use the cells and memory macros of the process whose kit is unpacked there"


def add_silicon_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for an ASIC").add_argument
    add("--clock-gates", action="store_true", help="stop each register's clock while it is idle")
    add("--pdk", metavar="DIR", help=f"{PDK_HELP}; it brings --clock-gates")
    add(
        "--memory-test", action="store_true", help="a March test of every memory, for a host to run"
    )


def silicon_from(args: argparse.Namespace) -> Silicon | None:
    if args.pdk is not None:
        return Silicon(Kit(args.pdk).process)
    return Silicon() if args.clock_gates else None
