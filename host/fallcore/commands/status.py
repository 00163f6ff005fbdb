"""`fallcore status`."""

import argparse

from ..console import print_json
from ._device import add_device_options, chip_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_device_options(parser)


def _words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        value = ", ".join(value)
    return (
        f"{value:.2f}" if isinstance(value, float) else str(value if value == 0 else value or "-")
    )


def run(args: argparse.Namespace) -> None:
    with chip_from(args) as chip:
        status = chip.status()
    if args.json:
        return print_json(status)
    for key, value in status.items():
        label = key.replace("_g2", " (g²)").replace("running_s", "running (s)").replace("_", " ")
        print(f"{label:27}{_words(value)}")
