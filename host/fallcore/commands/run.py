"""`fallcore run`."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import write_atomic

from ..console import note, print_json
from ..methods import is_model
from ..playback import ENGINES, play_back
from ..recordings import ReadOptions, Recording, load_trials, manifest, open_recording
from ..recordings.collection import plain_files
from ..recordings.gaps import Shortened
from ..recordings.summary import Watched
from ._config import add_config_options, config_for
from ._device import add_device_options, chip_from
from ._profile import STARTER, given_profile
from ._reading import add_reading_options, reading_options
from ._starter import names_a_chip, starter_from


def _span(text: str) -> tuple[float, float | None]:
    try:
        start, stop = text.split(":")
        return float(start or 0), float(stop) if stop else None
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs seconds such as 2.5:4, not {text!r}") from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings, folders or manifests")
    parser.add_argument("--profile", help="a profile, a method's model or `starter`, the default")
    parser.add_argument("--method", metavar="NAME", help="refuse a model of any other method")
    parser.add_argument("--engine", choices=ENGINES, default="golden")
    parser.add_argument("--records", type=Path, metavar="DIR", help="save the stored falls here")
    parser.add_argument("--vcd", type=Path, metavar="FILE", help="rtl: a waveform, and its .gtkw")
    parser.add_argument(
        "--span",
        type=_span,
        metavar="FROM:TO",
        help="of the waveform, in seconds: 2.5:4, :4 or 60:",
    )
    add_config_options(parser)
    add_device_options(parser)
    add_reading_options(parser)


Player = Callable[[Recording, str], dict[str, Any]]
"""Given a recording and its file's name, gives `events`, and perhaps `warnings` of its own."""


def _check_waveform(args: argparse.Namespace) -> None:
    if not args.vcd:
        raise FallcoreError("--span needs --vcd")
    if args.engine != "rtl":
        raise FallcoreError("--vcd needs --engine rtl")
    if len(args.files) > 1 or _lists_recordings(Path(args.files[0])):
        raise FallcoreError("--vcd takes one recording")
    from fallcore_sim import waveform  # Amaranth is slow to import

    waveform.check(args.vcd, *args.span or ())


def _waveform(args: argparse.Namespace, recording: Recording, profile: Profile) -> dict[str, Any]:
    """A second run, on a slower build that can be watched, and only as far as the span goes."""
    from fallcore_sim.waveform import write_waveform

    note("simulating again for the waveform, which takes some MB for each second")
    samples = recording.chip_samples(profile.config.sample_rate_hz)
    vcd, layout = write_waveform(profile, samples, args.vcd, *args.span or ())
    note(f"wrote {vcd}; view it with `gtkwave {layout}`")
    return {"vcd": str(vcd), "gtkw": str(layout)}


def _chip(args: argparse.Namespace, stack: ExitStack) -> tuple[Player, None]:
    given, chip = given_profile(args), None
    if args.engine == "device":
        chip = stack.enter_context(chip_from(args, config_for(args, given)))
    profile = given or starter_from(args, chip, chip.journal.profile() if chip else None)

    def player(recording: Recording, file: str) -> dict[str, Any]:
        played = play_back(recording, profile, args.engine, chip)
        for record in played.records if args.records else []:
            name = f"{Path(file).stem}-{record.sequence}-{record.crc:04x}.bin"
            write_atomic(args.records / name, record.data, private=True)
        return {
            **(_waveform(args, recording, profile) if args.vcd else {}),
            "events": [{"kind": event.kind, "time_s": event.time_s} for event in played.events],
            "warnings": played.warnings,
            "saturated": {flag.name: count for flag, count in sorted(played.saturated.items())},
        }

    return player, None


def _method(args: argparse.Namespace) -> tuple[Player, str | None]:
    """The player, and the site that the model was trained at."""
    from ..methods import model_file  # scikit-learn is slow to import

    if args.profile in (None, STARTER):
        raise FallcoreError("--method needs --profile MODEL, from `fallcore train --method`")
    if names_a_chip(args):
        raise FallcoreError("--preset, --like and --set are for a chip, not a method's model")
    if args.records or args.engine != "golden":
        raise FallcoreError("--engine and --records are for a chip's profile, not a method's model")
    model = model_file.load(args.profile)
    if args.method not in (None, model.method.name):
        raise FallcoreError(f"{args.profile} is a model of {model.method.name}, not {args.method}")

    def player(recording: Recording, file: str) -> dict[str, Any]:
        held = list(recording.chunks())  # a model reads it more than once, and whole
        recording = replace(recording, chunks=lambda: iter(held))
        # Only acceleration is shortened, so a model with more sensors plays gaps at full length.
        short, alone = Shortened(recording), not model.setup.sensors
        events = [
            {key: value for key, value in asdict(finding).items() if value is not None}
            for finding in model.run(short.recording if alone else recording)
        ]
        for event in events:
            for key in ("time_s", "impact_s"):
                event[key] = round(event[key] + short.taken_out_s(event[key]), 3)
        return {"events": events}

    return player, model.site


def _words(event: dict[str, Any]) -> str:
    forms = {"type": "{}", "activity": "before it: {}"}
    text = "; ".join(form.format(event[key]) for key, form in forms.items() if key in event)
    return f"{event['kind']} at {event['time_s']:.2f} s" + f" ({text})" * bool(text)


def run(args: argparse.Namespace) -> int:
    if args.device and args.engine != "device":
        raise FallcoreError("--device goes with --engine device")
    if args.vcd or args.span:
        _check_waveform(args)
    with ExitStack() as stack:
        by_method = args.method or (args.profile not in (None, STARTER) and is_model(args.profile))
        return _play_all(args, *(_method(args) if by_method else _chip(args, stack)))


def _lists_recordings(path: Path) -> bool:
    return path.is_dir() or manifest.is_manifest(path)


def _recordings(
    path: str, options: ReadOptions, site: str | None
) -> list[tuple[str, Callable[[], Recording]]]:
    """The files that one argument stands for, each with a way to open it."""
    if files := plain_files(Path(path)) if _lists_recordings(Path(path)) else [path]:
        return [(str(file), partial(open_recording, file, options, site)) for file in files]
    found = load_trials([path], options, prefer=site)
    for warning in [*found.warnings, *(f"left out {problem}" for problem in found.left_out)]:
        note(warning)
    return [(str(trial.path), partial(getattr, trial, "recording")) for trial in found.trials]


def _play_all(args: argparse.Namespace, player: Player, site: str | None) -> int:
    options, status = reading_options(args), 0

    def each_file() -> Iterator[tuple[str, Callable[[], Recording]]]:
        nonlocal status
        for path in args.files:
            try:
                yield from _recordings(path, options, site)
            except FallcoreError as error:
                note(f"fallcore: {error}")
                status = 2

    for file, opened in each_file():
        try:
            watched = Watched(opened())
            result = player(watched.recording, file)
            warnings = watched.summary().warnings + result.get("warnings", [])
        except FallcoreError as error:  # the other files still get their turn
            note(f"fallcore: {error}")
            status = 2
            continue
        if args.json:
            print_json({"file": file, **result, "warnings": warnings})
            continue
        for warning in warnings:
            note(f"{file}: {warning}")
        print(f"{file}: " + (", ".join(map(_words, result["events"])) or "no alarm"))
    return status
