"""`fallcore demo`."""

import argparse

from ..console import print_json
from ..demo import demo
from ._config import add_config_options, config_from


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="fallcore-demo", metavar="DIR")
    add_config_options(parser, "home")


def run(args: argparse.Namespace) -> None:
    result = demo(args.output, config_from(args))
    if args.json:
        return print_json(result)
    print(f"The synthetic patient hits the floor at {result['impact_s']:.2f} s. The chip raised:")
    for event in result["events"]:
        print(f"  {event['kind']} at {event['time_s']:.2f} s")
    print(
        "RTL in {simulator} at {clock_hz} Hz: {values_compared} values equal golden, each on its "
        "cycle.".format(**result)
    )
    print(
        "Read back over SPI: record {sequence}, {seconds:.1f} s, CRC good.".format(
            **result["record"]
        )
    )
    print("Wrote", ", ".join(result["files"]))
