"""Which shipped starter a command takes."""

import argparse

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile

from ..device.chip import Chip
from ..starters import starter_for
from ._config import config_from

_ADVICE = "`fallcore train` makes a profile for it"


def names_a_chip(args: argparse.Namespace) -> bool:
    """Whether any of the options that choose a `Config` was given."""
    return bool(args.preset or args.like or args.set)


def starter_from(
    args: argparse.Namespace, chip: Chip | None = None, otherwise: Profile | None = None
) -> Profile:
    """The starter for the connected `chip`, or for the one that the options name.

    `otherwise` serves a connected chip that no starter fits.
    """
    config = config_from(args)
    if chip and not (args.like or args.set):
        found = chip.config()
        args.fell_back_on = args.fell_back_on and found and found.preset
        if not found or args.preset in (None, found.preset):
            if profile := (starter_for(found) if found else None) or otherwise:
                return profile
            raise FallcoreError(f"no starter fits this chip's fingerprint: {_ADVICE}")
    if profile := starter_for(config):
        return profile
    raise FallcoreError(
        f"no starter fits this `{config.preset}` chip at {config.sample_rate_hz} samples a second: "
        + _ADVICE
    )
