"""`fallcore generate`."""

import argparse

from fallcore_golden import timing

from ..console import print_json
from ..generation import BOARDS, generate
from ._config import add_config_options, config_from, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    parser.add_argument("--board", help=", ".join(BOARDS))
    parser.add_argument("--clock", type=whole_number, metavar="HZ", help="the core's clock")
    add_config_options(parser)


def run(args: argparse.Namespace) -> None:
    config = config_from(args)
    files = list(map(str, generate(config, args.output, args.board, args.clock)))
    fingerprint, minimum = f"{config.fingerprint:08x}", timing.minimum_clock_hz(config)
    if args.json:
        return print_json({"files": files, "fingerprint": fingerprint, "minimum_clock_hz": minimum})
    print(
        *files, f"{config.preset}: fingerprint {fingerprint}, minimum clock {minimum} Hz", sep="\n"
    )
