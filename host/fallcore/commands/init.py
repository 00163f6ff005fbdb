"""`fallcore init`."""

import argparse
import os
import tempfile
from pathlib import Path

from fallcore_golden.errors import FallcoreError

from ..console import print_json
from ..project import FILE, Project
from ._config import add_config_options
from ._design import add_design_options, design_from, given_options, option_meanings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help=f"replace this folder's {FILE}")
    add_design_options(parser)
    add_config_options(parser, "home", in_project=False)


def run(args: argparse.Namespace) -> None:
    if os.path.lexists(FILE) and not args.force:
        raise FallcoreError(
            f"this folder has a {FILE} already: edit it, or replace it with --force"
        )
    design = design_from(args)
    project = Project(Path(FILE), design.config, given_options(args))
    with tempfile.TemporaryDirectory() as scratch:
        design.generate(scratch)  # so that what cannot be generated is refused now
    path, config = project.save(option_meanings()), project.config
    if args.json:
        chip = {"config": config.to_dict(), "fingerprint": f"{config.fingerprint:08x}"}
        return print_json({"file": str(path), **chip, "generate": project.options})
    print(f"Wrote {path}. Commands in this folder now work on the chip of {config.flags()}.")
