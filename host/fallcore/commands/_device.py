"""The options that choose a chip and its folder."""

import argparse
import math
from contextlib import AbstractContextManager

from fallcore_golden.config import Config
from fallcore_golden.options.bridge import DEFAULT_BAUD

from ..device.chip import ADDRESSES, DEFAULT_FOLDER, Chip, connect
from ..device.transport import DEFAULT_SPI_HZ
from ._numbers import frequency


def add_device_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the device; its folder remembers these").add_argument
    add("--folder", default=DEFAULT_FOLDER, help="one for each chip; default: %(default)s")
    add("--device", metavar="ADDRESS", help=ADDRESSES)
    add("--name", help="the device's name in alerts and topics; default: a random one")
    add("--spi-hz", type=frequency, metavar="HZ", help=f"default: {DEFAULT_SPI_HZ}")
    add("--baud", type=frequency, help=f"of a serial port; default: {DEFAULT_BAUD}")
    add("--moved", action="store_true", help="the folder's chip is now at this --device")


def chip_from(
    args: argparse.Namespace, config: Config | None = None
) -> AbstractContextManager[Chip]:
    return connect(
        args.device,
        args.folder,
        name=args.name,
        spi_hz=args.spi_hz,
        config=config,
        moved=args.moved,
        baud=args.baud,
    )


def seconds(text: str) -> float:
    """An argument that is a time above zero."""
    if not (math.isfinite(value := float(text)) and 0 < value <= 86400):
        raise argparse.ArgumentTypeError(f"needs seconds above zero, up to a day, not {text!r}")
    return value


def seconds_or_zero(text: str) -> float:
    """The same, or none at all."""
    return seconds(text) if float(text) else 0
