"""The options that say what to generate, from the command line or from a project's file."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import Options
from fallcore_golden.profile import Profile
from fallcore_hdl.boards.board import Board

from ..generation import folder as generation
from ..generation.declarations import find_board
from ..generation.silicon import Silicon
from ..project import Project
from ..starters import starter_for
from ._config import config_from, project_from
from ._extras import STARTER, add_extra_options, options_from
from ._front_end import add_front_end_options, front_end_from
from ._numbers import frequency
from ._silicon import add_silicon_options, silicon_from


def add_design_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", help="one that `fallcore boards` lists, or your own FILE.py")
    parser.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="PORT=PLACE",
        help="move a board's port, as in piezo=pmod_1:4, piezo=B11 or irq=none",
    )
    parser.add_argument("--clock", type=frequency, metavar="HZ", help="the core's clock")

    add_front_end_options(parser)
    add_extra_options(parser)
    add_silicon_options(parser)


@dataclass(frozen=True)
class Design:
    """All that `generation.folder.generate` takes, but the folder."""

    config: Config
    board: Board | None
    clock_hz: int | None
    front_end: FrontEnd | None
    options: Options
    flash_profile: Profile | None
    silicon: Silicon | None

    def generate(self, folder: str | Path) -> list[Path]:
        return generation.generate(folder=folder, **vars(self))


def _config(args: argparse.Namespace, front_end: FrontEnd | None) -> Config:
    """Unless a flag or the project chose: the chip of `--profile`, or one at the sensor's rate."""
    if args.profile not in (None, STARTER) and not args.preset and not project_from(args):
        args.like = args.like or args.profile
    return config_from(args, front_end)


def profile_named(name: str | None, config: Config) -> Profile | None:
    if name != STARTER:
        return Profile.load(name) if name else None
    if starter := starter_for(config):
        return starter
    raise FallcoreError(
        f"no starter fits this `{config.preset}` chip at {config.sample_rate_hz} samples a second: "
        "generate it without --profile, and train one with --like config.json"
    )


def _board(args: argparse.Namespace) -> Board | None:
    if not args.board:
        if args.pin:
            raise FallcoreError("--pin needs --board")
        return None
    for text in args.pin:
        if "=" not in text:
            raise FallcoreError(f"--pin takes PORT=PLACE, not {text!r}")
    board = find_board(args.board, dict(text.split("=", 1) for text in args.pin))
    return board.at_clock(args.clock)


def design_from(args: argparse.Namespace) -> Design:
    front_end = front_end_from(args)
    config, board = _config(args, front_end), _board(args)
    profile = profile_named(args.profile, config)
    options = replace(options_from(args, board, profile), memory_test=args.memory_test)
    flash_profile = profile if args.boot else None
    return Design(config, board, args.clock, front_end, options, flash_profile, silicon_from(args))


def _alone() -> tuple[argparse.ArgumentParser, dict[str, argparse.Action]]:
    """A parser of these options and no others, and each option by its key in a project's file."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    add_design_options(parser)
    return parser, {action.option_strings[0][2:]: action for action in parser._actions}


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those that are not at their defaults, as a project's file holds them."""
    values = {key: (getattr(args, each.dest), each.default) for key, each in _alone()[1].items()}
    return {key: value for key, (value, default) in values.items() if value != default}


def option_meanings() -> dict[str, str]:
    """Each option's line of help."""
    return {key: f"--{key}: {(each.help or '') % vars(each)}" for key, each in _alone()[1].items()}


def project_defaults(project: Project) -> dict[str, Any]:
    """The project's options, checked and converted as if they had been typed."""
    parser, actions = _alone()
    flags: list[str] = []
    for key, value in project.options.items():
        if not (action := actions.get(key)):
            raise FallcoreError(
                f"{project.path}: [generate] has no option {key}: choose from {', '.join(actions)}"
            )
        if value is False:
            flags += action.option_strings[1:]  # its --no- form, if it has one
        elif value is True:
            flags.append(f"--{key}")
        elif action.metavar in ("FILE", "DIR") and value != STARTER:
            flags.append(f"--{key}={project.path.parent / str(value)}")
        else:
            flags += [f"--{key}={each}" for each in (value if isinstance(value, list) else [value])]
    try:
        return vars(parser.parse_args(flags))
    except argparse.ArgumentError as error:
        raise FallcoreError(f"{project.path}: {error}") from error
