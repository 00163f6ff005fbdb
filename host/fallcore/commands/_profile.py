"""The profile that `--profile` names."""

import argparse

from fallcore_golden.errors import FallcoreError
from fallcore_golden.misfit import check_fits
from fallcore_golden.profile import Profile

from ..console import note
from ._config import config_from, project_from
from ._starter import names_a_chip, starter_from

STARTER = "starter"


def given_profile(args: argparse.Namespace) -> Profile | None:
    """The profile in the file that was named; None for `starter`, or if none was."""
    if args.profile in (None, STARTER):
        return None
    profile = Profile.load(args.profile)
    if names_a_chip(args):
        try:
            check_fits(profile.config, config_from(args))
        except FallcoreError as error:
            advice = "--preset, --like and --set only choose a starter, and can be left out"
            raise FallcoreError(f"{args.profile}: {error}. Here {advice}") from error
        args.fell_back_on = None
    elif (found := project_from(args)) and found.config.fingerprint != profile.config.fingerprint:
        note(f"{args.profile} is for another chip than {found.path} names, and runs on its own")
    return profile


def profile_from(args: argparse.Namespace) -> Profile:
    """The profile that was named, or else the starter for the chip that the options name."""
    return given_profile(args) or starter_from(args)
