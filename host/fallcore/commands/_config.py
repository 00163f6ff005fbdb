"""The options that choose a `Config`."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fallcore_golden.config import MODELS, Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.misfit import check_fits
from fallcore_golden.presets import DEFAULT_PRESET, PRESETS
from fallcore_golden.profile import Profile

from .. import project


def add_config_options(
    parser: argparse.ArgumentParser, usual: str = DEFAULT_PRESET, *, in_project: bool = True
) -> None:
    """`usual` is the preset to fall back on. Unless `in_project`, no fallcore.toml is read."""
    parser.set_defaults(usual_preset=usual, in_project=in_project, fell_back_on=None)
    default = (
        f"default: that of {project.FILE}, or else {usual}" if in_project else f"default: {usual}"
    )
    group = parser.add_argument_group("the chip")
    start = group.add_mutually_exclusive_group()
    start.add_argument("--preset", choices=PRESETS, help=default)
    start.add_argument("--like", metavar="FILE", help="the chip of a profile or of a config.json")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a field of Config, such as lanes=2, predictor=load,tilt or predictor+=sway",
    )


def _config_in(path: str) -> Config:
    """From the `config.json` that `generate` writes, or else from a profile."""
    try:
        values = json.loads(Path(path).read_bytes())
    except (OSError, ValueError, RecursionError):
        values = None  # `Profile.load` says what is wrong
    if isinstance(values, dict) and "preset" in values:
        return Config.from_dict(values)
    return Profile.load(path).config


def _edited(names: Sequence[str], model: str, sign: str, given: str) -> list[str]:
    """A model's list of features, with those `given` added at its end or taken out."""
    edited = list(names)
    if not (chosen := given.replace(",", " ").split()):
        raise FallcoreError(f"--set {model}{sign}= needs a feature's name")
    for name in chosen:
        if sign == "+":
            edited.append(name)
        elif name in edited:
            edited.remove(name)
        else:
            raise FallcoreError(f"the {model} has no feature {name}: it has {', '.join(edited)}")
    return edited


def _apply(setting: str, values: dict[str, Any]) -> None:
    """Make the change that one `--set` asks for."""
    name, equals, value = setting.partition("=")
    if not equals:
        raise FallcoreError(f"--set takes NAME=VALUE, not {setting!r}")
    if not name.endswith(("+", "-")):
        values[name] = int(value) if value.isdecimal() else value
        return
    model, sign = name[:-1], name[-1]
    if model not in MODELS:
        raise FallcoreError(f"{sign}= changes a list, {' or '.join(MODELS)}, and not {model!r}")
    names = values.get(model, getattr(Config(values["preset"]).design, model))
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    values[model] = _edited(names, model, sign, value)


def project_from(args: argparse.Namespace) -> project.Project | None:
    """The project whose chip the command starts from, unless a flag names another."""
    return project.find() if args.in_project and not (args.preset or args.like) else None


def config_from(args: argparse.Namespace, front_end: FrontEnd | str | None = None) -> Config:
    """The chip of `--like`, `--preset` or the project, changed by each `--set`.

    With none of the three it is the usual preset, which is noted in `args.fell_back_on`. A sensor
    that lacks a preset's sample rate gives its own.
    """
    if args.like:
        values = _config_in(args.like).to_dict()
    elif found := project_from(args):
        values = found.config.to_dict()
    else:
        values = {"preset": args.preset or args.usual_preset}
        if front_end and (front := FrontEnd.of(front_end)).has_sensor:
            if Config.from_dict(values).sample_rate_hz not in front.sensor.setup:
                values["sample_rate_hz"] = front.sensor.default_rate_hz
    named = args.like or args.preset or found or any(s.startswith("preset=") for s in args.set)
    args.fell_back_on = None if named or not args.in_project else args.usual_preset
    for setting in args.set:
        _apply(setting, values)
    return Config.from_dict(values)


def config_for(args: argparse.Namespace, profile: Profile | None) -> Config:
    """The chip to make, if there is none yet to run `profile`: the project's, or else its own."""
    if not profile:
        return config_from(args)
    found = project_from(args)
    if found:
        check_fits(profile.config, found.config, remake="init --force")
    return (found or profile).config


def whole_number(text: str) -> int:
    """An argument that is zero or above."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"needs a whole number, not {text!r}")
    return int(text)
