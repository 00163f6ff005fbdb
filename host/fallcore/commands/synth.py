"""`fallcore synth`."""

import argparse

from fallcore_sim.resources import synthesise

from ..console import note, print_json
from ._config import add_config_options, config_from


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", choices=["xc5v"], required=True)
    add_config_options(parser)


def run(args: argparse.Namespace) -> None:
    config = config_from(args)
    note("running Yosys, whole and by block (its first call ever compiles it, for about a minute)")
    resources = synthesise(config)
    if args.json:
        return print_json(resources.as_json())
    print(*resources.lines(), sep="\n")
