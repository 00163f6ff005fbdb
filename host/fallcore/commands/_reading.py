"""The options that say how to read recordings."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import fields

from fallcore_golden.formats import Ints

from ..console import note, progress
from ..recordings import ReadOptions, Recording, Trial, load_trials, summarise
from ..recordings.clock import TIME_UNITS
from ..recordings.columns import GYRO_UNITS, UNITS
from ..recordings.gaps import Shortened


def _zero(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs a number, or three, not {text!r}") from None


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading recordings; each overrides a guess").add_argument
    add("--rate", type=float, metavar="HZ", help="samples a second; ignores any time column")
    add("--unit", choices=UNITS, type=lambda text: text.lower().replace("^", "").replace("²", "2"))
    add("--scale", type=float, metavar="COUNTS", help="counts in 1 g")
    add("--zero", type=_zero, metavar="COUNTS", help="the reading at 0 g; or X,Y,Z, one for each")
    add("--columns", metavar="X,Y,Z", help="by name, or by number from 1")
    add("--time-column", metavar="COLUMN")
    add("--time-unit", choices=TIME_UNITS)
    add("--axes", help="the file's axes that point left, up and forward, such as --axes=-y,x,z")
    add("--site", help="the body site, or a device's name in the rows; default: thigh or pocket")
    add("--gyro-unit", choices=GYRO_UNITS, help="for a --method that uses a gyroscope")
    add("--member", metavar="NAME", help="the file in an archive, or the sheet in a workbook")


def reading_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})


def hurried_samples(recording: Recording, rate_hz: int) -> Iterator[Ints]:
    """The chip's samples, with long gaps shortened, for a command that cannot put the time back."""
    short = Shortened(recording)
    yield from progress(short.recording.chip_samples(rate_hz), "blocks played")
    for warning in short.warnings:
        note(f"{recording.name}: {warning}")


def read_trials(
    paths: Sequence[str], args: argparse.Namespace, prefer: str | None = None
) -> list[Trial]:
    """Load trials, naming what was left out and what is amiss in a user's own files."""
    found = load_trials(paths, reading_options(args), prefer=prefer)
    for warning in found.warnings:
        note(warning)
    for problem in found.left_out:
        note(f"left out {problem}")
    for trial in found.trials:
        for warning in summarise(trial.recording).warnings if trial.dataset == "manifest" else []:
            note(f"{trial.recording.name}: {warning}")
    return found.trials
