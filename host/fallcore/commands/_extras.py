"""The options that add blocks around the core."""

import argparse
from dataclasses import replace

from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import NO_OPTIONS, Options, bridge
from fallcore_golden.profile import Profile
from fallcore_hdl.boards.board import DEFAULT_OPTIONS, Board
from fallcore_hdl.buses.adapters import ADAPTERS

from ._numbers import frequency, number

STARTER = "starter"
_SWITCHES = {
    "upright": "tell whether the wearer has got up since a fall",
    "gravity": "tell which way gravity points, and whether the sensor is worn wrongly",
    "test_mode": "let a host play recordings in the sensor's place",
    "chirp": "a board chirps while it is unarmed or its sensor is at fault",
}


def add_extra_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("in a system on a chip").add_argument
    add("--bus", type=str.lower, choices=ADAPTERS, help="a memory map in place of SPI")
    add("--bus-clock", type=frequency, metavar="HZ", help="for the constraints; default: 50MHz")
    add("--back-pressure", action="store_true", help="the source holds a sample until it is taken")

    add = parser.add_argument_group("standing alone").add_argument
    add("--profile", metavar="FILE", help=f"a profile, or `{STARTER}`, that it arms itself with")
    add("--boot", choices=["flash"], help="read the profile from SPI flash, and not from ROM")
    add("--flash-offset", type=number, metavar="BYTE", help="default: after a board's bitstream")
    add(
        "--bridge",
        nargs="?",
        type=frequency,
        const=bridge.DEFAULT_BAUD,
        metavar="BAUD",
        help="reach the registers over a serial port too; default: %(const)s baud",
    )
    add(
        "--bridge-lock",
        action="store_true",
        help="for a radio: the bridge only reads and acknowledges, until a long press",
    )
    for name, meaning in _SWITCHES.items():
        flag = f"--{name.replace('_', '-')}"
        usual = "on a board, or with a sensor" if name == "gravity" else "on a board"
        add(flag, action=argparse.BooleanOptionalAction, help=f"{meaning}; default: {usual}")


def options_from(args: argparse.Namespace, board: Board | None, profile: Profile | None) -> Options:
    if args.flash_offset is not None and not args.boot:
        raise FallcoreError("--flash-offset needs --boot flash")
    if args.chirp and not board:
        raise FallcoreError("--chirp needs --board, which has the buzzer")
    if args.bus_clock is not None and not args.bus:
        raise FallcoreError("--bus-clock needs --bus")
    given = {
        name: getattr(args, name) for name in (*_SWITCHES, "bus", "back_pressure", "bridge_lock")
    }
    if args.gravity is None and (args.sensor or args.front_end in ("i2c", "spi-sensor")):
        given["gravity"] = True
    given["bus_clock_hz"] = args.bus_clock
    chosen = {name: value for name, value in given.items() if value is not None}
    options = replace(DEFAULT_OPTIONS if board else NO_OPTIONS, bridge_baud=args.bridge, **chosen)
    if not args.boot:
        return replace(options, profile=profile)
    usual = board.flash_offset if board else 0
    return replace(options, flash_offset=usual if args.flash_offset is None else args.flash_offset)
