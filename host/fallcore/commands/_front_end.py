"""The options that choose a sensor and its front end."""

import argparse
from typing import Any

from fallcore_golden.front_ends import FRONT_ENDS, SENSORS, FrontEnd

from ..console import note
from ..generation.declarations import find_sensor
from ._numbers import frequency, number


def add_front_end_options(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument_group("the sensor").add_argument, FrontEnd()
    add("--sensor", help=f"{', '.join(SENSORS)}, or your own FILE.py")
    add(
        "--front-end",
        choices=FRONT_ENDS,
        help="default: the sensor's own (i2c or spi-sensor); on a board with no sensor, spi, "
        "which takes samples from the host",
    )
    add("--baud", type=frequency, default=usual.baud, help="uart; default: %(default)s")
    add(
        "--axes",
        default=usual.axes,
        help="the sensor's axes to the left, up and forward: --axes=-y,x,z",
    )
    add("--i2c-address", type=number, help="default: the sensor's first, such as 0x68")


def front_end_from(args: argparse.Namespace) -> FrontEnd | None:
    """None if the user chose none."""
    name = args.front_end
    settings: dict[str, Any] = {"baud": args.baud, "axes": args.axes}
    if args.sensor:
        settings["sensor"] = part = find_sensor(args.sensor)
        name = name or part.front_end
        if not part.restless and part.self_test is None:
            note(f"a frozen {part.title} will not be noticed: its declaration has no self_test")
    if args.i2c_address is not None:
        settings["i2c_address"] = args.i2c_address
    front_end = FrontEnd(name or "stream", **settings)  # refuses another front end's settings
    return front_end if name else None
