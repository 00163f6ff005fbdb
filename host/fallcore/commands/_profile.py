"""The profile that `--profile` names."""

import argparse

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile

from ._config import config_from
from ._starter import names_a_chip, starter_from

STARTER = "starter"


def given_profile(args: argparse.Namespace) -> Profile | None:
    """The profile in the file that was named; None for `starter`, or if none was."""
    if args.profile in (None, STARTER):
        return None
    profile = Profile.load(args.profile)
    if names_a_chip(args) and config_from(args).fingerprint != profile.config.fingerprint:
        raise FallcoreError(
            f"{args.profile} is for another chip than --preset, --like and --set name: "
            "leave them out, since they only choose a starter"
        )
    return profile


def profile_from(args: argparse.Namespace) -> Profile:
    """The profile that was named, or else the starter for the chip that the options name."""
    return given_profile(args) or starter_from(args)
