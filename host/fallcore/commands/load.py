"""`fallcore load`."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import SVS_ONE
from fallcore_golden.profile import Profile

from ..console import note, print_json
from ..device.chip import library_profile, with_threshold
from ..device.image import write_image
from ..device.journal import DATABASE, Journal, stamp
from ..device.patients import earlier_profile
from ._config import add_config_options, config_for
from ._device import add_device_options, chip_from
from ._starter import names_a_chip, starter_from


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("profile", nargs="?", metavar="PROFILE", help="a file, or `starter` for the one that fits")
    add("--patient", metavar="NAME", help="the wearer; with no PROFILE, loads LIBRARY/NAME.json")
    add("--library", default="profiles", help="a folder of profiles; default: %(default)s")
    add("--threshold", type=float, metavar="G2", help="in g²; alone, it changes nothing else")
    add(
        "--back",
        nargs="?",
        const="",
        metavar="PROFILE_ID",
        help="go back to this patient's profile before the present one, or to the one named",
    )
    add("--history", action="store_true", help="list the folder's profiles, and load nothing")
    add("--image", type=Path, metavar="FILE", help="write it as .bin, .hex or .c instead")
    add_device_options(parser)
    add_config_options(parser)


def _chosen(args: argparse.Namespace) -> Profile | None:
    """None stands for the starter, which depends on the chip."""
    if args.profile and args.back is not None:
        raise FallcoreError("give a PROFILE or --back, not both")
    if args.profile == "starter":
        return None
    if names_a_chip(args):
        raise FallcoreError("--preset, --like and --set go with `load starter`")
    if args.profile:
        return Profile.load(args.profile)
    if args.back is not None:
        with Journal(args.folder, create=False) as journal:
            return earlier_profile(journal, args.back or None, args.patient)
    if args.patient is not None:
        return library_profile(args.library, args.patient)
    if args.threshold is not None:
        with Journal(args.folder, create=False) as journal:
            if profile := journal.profile():
                return profile
    raise FallcoreError("nothing to load: give a PROFILE, `starter`, --patient or --back")


def _print_history(args: argparse.Namespace) -> None:
    if args.profile or args.image or args.back is not None or args.threshold is not None:
        raise FallcoreError("--history only lists the profiles: leave it out to load one")
    with Journal(args.folder, create=False) as journal:
        loads = [kept for kept in journal.profiles() if args.patient in (None, kept.patient)]
    lines = [
        asdict(kept) | {"time": kept.time and stamp(kept.time), "path": str(kept.path)}
        for kept in loads
    ]
    if args.json:
        return print_json({"profiles": lines})
    for line in lines:
        print(f"{line['profile_id']}  {line['time'] or 'time unknown':29}  {line['patient']}")
    if not lines:
        print("No profile has been loaded.")


def run(args: argparse.Namespace) -> None:
    if args.history:
        return _print_history(args)
    chosen = _chosen(args)

    def adjusted(profile: Profile) -> Profile:
        return profile if args.threshold is None else with_threshold(profile, args.threshold)

    chosen = chosen and adjusted(chosen)  # a bad threshold is refused before any chip is made
    result: dict[str, Any]
    if args.image:
        profile = chosen or adjusted(starter_from(args))
        result = {"image": str(write_image(profile, args.image))}
        outcome = f"is written to {args.image}"
        if (Path(args.folder) / DATABASE).exists():
            note("if this is for a new patient, tell the folder too: `load PROFILE --patient NAME`")
    else:
        with chip_from(args, config_for(args, chosen)) as chip:
            profile = chosen or adjusted(starter_from(args, chip))
            result = {"uploads": chip.load(profile, args.patient)}
            result |= {"device": chip.journal.name, "patient": chip.journal.patient}
        outcome = f"is live on {result['device']}"
        outcome += f", for {result['patient']}" if result["patient"] else ""
    threshold_g2 = profile.threshold / SVS_ONE
    result = {"profile_id": f"{profile.id:08x}", "threshold_g2": threshold_g2} | result
    if args.json:
        return print_json(result)
    print(f"Profile {profile.id:08x}, threshold {threshold_g2:.2f} g², {outcome}")
