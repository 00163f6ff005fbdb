"""`fallcore features`."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from fallcore_golden.config import MODELS, Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import offered
from fallcore_golden.support.files import write_atomic

from ..console import note, print_json, progress
from ..recordings import Recording, Trial, open_recording, summarise
from ..recordings.collection import is_labelled
from ..spreadsheets import as_text
from ..starters import starter_for
from ..training import feature_table
from ._config import add_config_options, config_from
from ._profile import profile_from
from ._reading import add_reading_options, read_trials, reading_options


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="recordings, data sets' folders or manifests")
    add("-o", "--output", type=Path, metavar="CSV", help="default: standard output")
    add("--list", action="store_true", help="print the declared features instead")
    add("--model", choices=MODELS, default="predictor", help="whose features; default: predictor")
    add("--profile", help="or `starter`, the default: marks the frames that it would run")
    add("--threshold", type=float, metavar="G2", help="marks them by this SVS threshold instead")
    add_config_options(parser)
    add_reading_options(parser)


def _list(config: Config, as_json: bool) -> None:
    declared = [
        {
            "name": name,
            "unit": feature.unit,
            "rate_hz": feature.rate.hz(config.sample_rate_hz),
            "used_by": [model for model in MODELS if name in getattr(config.design, model)],
            "inputs": list(feature.inputs),
            "meaning": feature.meaning,
        }
        for name, feature in offered().items()
    ]
    if as_json:
        return print_json({"features": declared})
    line = (
        f"{{name:{max(map(len, offered()))}}}  {{unit:4}}  {{rate_hz:>3}}  {{used:9}}  {{meaning}}"
    )
    print(line.format(name="name", unit="unit", rate_hz="Hz", used="used by", meaning="meaning"))
    for row in declared:
        models = [model for model in MODELS if row["name"] in getattr(config.design, model)]
        print(line.format(**row, used="both" if models[1:] else "".join(models)))


def _sources(args: argparse.Namespace) -> list[Recording | Trial]:
    labelled = [file for file in args.files if is_labelled(file)]
    trials = read_trials(labelled, args) if labelled else []
    inputs = [*args.files, *(trial.path for trial in trials if trial.path)]
    plain = [open_recording(f, reading_options(args)) for f in args.files if f not in labelled]
    if args.output and args.output.is_file() and any(map(args.output.samefile, inputs)):
        raise FallcoreError(f"{args.output} is one of the inputs: choose another -o")
    for recording in plain:
        for warning in summarise(recording).warnings:
            note(f"{recording.name}: {warning}")
    return [*trials, *plain]


def run(args: argparse.Namespace) -> None:
    profile = profile_from(args) if args.profile else None
    config = profile.config if profile else config_from(args)
    if args.list == bool(args.files) or (args.list and args.output):
        raise FallcoreError("give either recordings, or --list alone")
    if args.list:
        return _list(config, args.json)
    if args.json and not args.output:
        raise FallcoreError("--json needs -o, for the table")
    features, sources = feature_table.columns(config, args.model), _sources(args)
    if args.model == "confirmer" and not profile and args.threshold is None:
        profile = starter_for(config)
        marked = "the frames that the starter would run" if profile else "every settled frame"
        note(f"`runs` marks {marked}: --profile or --threshold chooses others")
    pieces = feature_table.parts(sources, config, args.model, args.threshold, profile)
    sizes: list[int] = []

    def text() -> Iterator[str]:
        for part in progress(pieces, "features"):
            words = part.select_dtypes(exclude=["number", "bool"]).map(as_text)
            yield part.assign(**words).to_csv(index=False, header=not sizes, lineterminator="\n")
            sizes.append(len(part))

    if not args.output:
        sys.stdout.writelines(text())
        return
    write_atomic(args.output, text(), private=True)
    if args.json:
        return print_json({"table": str(args.output), "rows": sum(sizes), "features": features})
    print(f"{args.output}: {sum(sizes)} rows of the {args.model}'s {len(features)} features")
