"""`fallcore explain`."""

import argparse
import shutil
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

from fallcore_golden.errors import FallcoreError
from fallcore_golden.record import Record
from fallcore_golden.support.files import write_atomic

from ..console import note, print_json
from ..device.chip import DEFAULT_FOLDER
from ..device.journal import DATABASE, Fall, Journal
from ..explaining import Explanation, explain_record, explain_recording
from ..recordings import open_recording
from ..training.scoring.trial import Wear
from ._config import add_config_options, whole_number
from ._profile import profile_from
from ._reading import add_reading_options, reading_options

_PLAYING = ("at", "impact", "phase", "start", "upside_down", "turn")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a recording, a record's file, or a fall's id or `last`")
    add("--folder", default=DEFAULT_FOLDER, help="the chip's, for an id; default: %(default)s")
    add("--profile", help="or `starter`; default: the starter, or a stored fall's own")
    add("-o", "--output", type=Path, metavar="HTML", help="also write a page with pictures")
    add = parser.add_argument_group("playing a recording; `evaluate` prints these").add_argument
    add("--at", type=float, metavar="SECONDS", help="explain only this alarm, or this impact")
    add("--impact", type=float, metavar="SECONDS", help="default: --at, or else found by rule")
    add("--phase", type=whole_number, metavar="SAMPLES", help="a lead-in, which shifts the frames")
    add("--start", type=float, metavar="SECONDS", help="reset the chip here, and play the rest")
    add("--upside-down", action="store_true", default=None, help="with the sensor upside down")
    add("--turn", type=int, metavar="DEGREES", help="with it turned about the leg")
    add_config_options(parser)
    add_reading_options(parser)


def _in_folder(args: argparse.Namespace, folder: str | Path, fall_id: str) -> Explanation:
    with Journal(folder, create=False) as journal:
        fall = journal.find(fall_id)
        if not fall.record:
            raise FallcoreError(f"fall {fall.id} cannot be explained: {fall.problem}")
        profile = profile_from(args) if args.profile else journal.profile_of(fall)
    explained = explain_record(fall.record, profile, fall.id)
    noted = {"patient": fall.patient, "cancelled": fall.cancelled, "label": fall.label}
    return replace(
        explained, summary=explained.summary + _noted(fall), details=explained.details | noted
    )


def _noted(fall: Fall) -> str:
    """What the folder knows beyond the record."""
    text = f" That was at {fall.time:%Y-%m-%d %H:%M:%S} UTC." if fall.time else ""
    text += f" The patient is {fall.patient}." * bool(fall.patient)
    text += " The button was pressed." * fall.cancelled
    return text + f" A person has labelled it {fall.label}." * bool(fall.label)


def _stored(args: argparse.Namespace) -> Explanation | None:
    """None if FILE is no stored fall."""
    path = Path(args.file)
    if path.is_dir():
        if not (path / DATABASE).exists():
            raise FallcoreError(f"{path} is a folder, and not a chip's: name one recording in it")
        return _in_folder(args, path, "last")
    if not path.exists():
        is_id = args.file == "last" or (Path(args.folder) / DATABASE).exists()
        return _in_folder(args, args.folder, args.file) if is_id and not path.suffix else None
    if path.stat().st_size > 4096:
        return None
    try:
        record = Record(path.read_bytes())
    except FallcoreError as error:
        if path.suffix != ".bin":
            return None
        raise FallcoreError(f"{path}: {error}") from error
    if (folder := path.resolve().parent.parent).joinpath(DATABASE).exists():
        with Journal(folder, create=False) as journal:
            is_filed = (fall := journal.fall(path.stem)) and fall.record == record
        if is_filed:
            return _in_folder(args, folder, path.stem)
    return explain_record(record, profile_from(args) if args.profile else None, str(path))


def _explanation(args: argparse.Namespace) -> Explanation:
    if stored := _stored(args):
        given = [f"--{name}" for name in _PLAYING if getattr(args, name) is not None]
        if given := given + reading_options(args).flags():
            raise FallcoreError(
                f"{given[0].replace('_', '-')} is for a recording, not a stored fall"
            )
        return stored
    return explain_recording(
        open_recording(args.file, reading_options(args)),
        profile_from(args),
        at_s=args.at,
        impact_s=args.impact,
        phase=args.phase or 0,
        start_s=args.start or 0,
        wear=Wear(bool(args.upside_down), args.turn or 0),
    )


def _print(explanation: Explanation) -> None:
    """A paragraph for each moment, wrapped if a person is looking."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(f"{explanation.name}: {explanation.summary}", width))
    for moment in explanation.moments:
        print(f"\n{moment.sentences[0]}")
        for sentence in moment.sentences[1:]:
            indent = " " * (4 if sentence.startswith("- ") else 2)
            print(textwrap.fill(sentence, width, initial_indent="  ", subsequent_indent=indent))


def run(args: argparse.Namespace) -> None:
    if args.output and args.output.suffix.lower() not in (".html", ".htm"):
        raise FallcoreError(f"the name {args.output} must end in .html")
    explanation = _explanation(args)
    if args.output:
        from ..explaining.page import page  # Matplotlib is slow to import

        write_atomic(args.output, page(explanation), private=True)
        note(f"wrote {args.output}")
    if args.json:
        return print_json(explanation.facts())
    for warning in explanation.warnings:
        note(f"{explanation.name}: {warning}")
    _print(explanation)
