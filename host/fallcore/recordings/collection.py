"""From the paths that a user gives to recordings and trials."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fallcore_golden.errors import FallcoreError

from ..console import progress
from . import datasets, general, manifest, resample, text
from .model import Kind, ReadOptions, Recording, Trial

DEFAULTS = ReadOptions()


@dataclass
class Collection:
    trials: list[Trial] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """For each damaged file of a data set, its name and what is wrong."""
    warnings: list[str] = field(default_factory=list)
    """About a manifest. Those about a recording are in its summary."""


def subject_id(name: str) -> str:
    """One spelling for `2`, `02`, `sub2` and `Subject_02`."""
    found = re.fullmatch(r"(?:sub|subject|u)?[ _]?0*(\d+)", name.strip(), re.I)
    return found[1] if found else unicodedata.normalize("NFC", name.strip())


def person_called(subject: str, trials: Sequence[Trial]) -> str:
    """The one person among `trials` whom a user's `subject` names."""
    people = sorted({t.person for t in trials if t.subject.lower() == subject_id(subject).lower()})
    if not people:
        names = sorted({trial.subject for trial in trials}, key=lambda name: (len(name), name))
        raise FallcoreError(f"no subject {subject!r} among {', '.join(names)}")
    if len(people) > 1:
        raise FallcoreError(f"--subject {subject} could be {' or '.join(people)}: use another id")
    return people[0]


def open_recording(
    path: str | Path, options: ReadOptions = DEFAULTS, prefer: str | None = None
) -> Recording:
    """Read a data set's file by that set's rules, and any other by looking at it.

    `prefer` is the site to read if `options` name none and the data set has it.
    """
    path = Path(path)
    known = datasets.recognise(path)
    if not known or replace(options, site=None, axes=None, gyro_unit=None) != DEFAULTS:
        return general.read(path, options)
    with text.reading(path):
        site = datasets.choose_site(known[0], options.site, prefer)
        recording = known[0].read(path, site)
        try:
            resample.Pace.of(next(resample.from_zero(recording.chunks())).time_s)
        except resample.TimeError as error:
            raise FallcoreError(f"it is damaged: {error}") from error
    recording.axes = options.axes or known[0].sites[site]
    recording.assumed |= {"data set": known[0].name, "site": site}
    return recording


def is_labelled(path: str | Path) -> bool:
    """Whether a path is one for `load_trials`, and not a plain recording."""
    path = Path(path)
    return path.is_dir() or bool(datasets.recognise(path)) or manifest.is_manifest(path)


def plain_files(path: Path) -> list[Path]:
    """The files in a folder that holds no data set and no manifest. For any other path, none."""
    if not path.is_dir() or (path / manifest.FOLDER_MANIFEST).is_file():
        return []
    if any(map(datasets.recognise, path.rglob("*"))):
        return []
    return sorted(file for file in path.iterdir() if file.is_file() and file.name[0] != ".")


def load_trials(
    paths: Iterable[str | Path],
    options: ReadOptions = DEFAULTS,
    subject: str | None = None,
    prefer: str | None = None,
) -> Collection:
    """Read data sets' folders or files, and manifests; with `subject`, only their trials."""
    found, subjects = Collection(), set()

    def wanted(name: str) -> bool:
        subjects.add(subject_id(name))
        return subject is None or subject_id(name).lower() == subject_id(subject).lower()

    seen: set[Path] = set()
    for path in map(Path, paths):
        if not path.exists():
            raise FallcoreError(f"there is no file or folder {path}")
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        known = [(file, match) for file in files if (match := datasets.recognise(file))]
        if not known and (path / manifest.FOLDER_MANIFEST).is_file():
            path /= manifest.FOLDER_MANIFEST
        if not known and path.is_dir():
            names = ", ".join(dataset.name for dataset in datasets.DATASETS)
            raise FallcoreError(f"{path} holds none of {names}: list your own files in a manifest")
        for entry in [] if known else manifest.entries(path, options, found.warnings.append):
            if wanted(entry.subject):
                found.trials.append(
                    Trial(
                        open_recording(entry.path, entry.options),
                        subject_id(entry.subject),
                        entry.activity,
                        entry.kind,
                        site=entry.options.site or "unknown",
                        fall_type=entry.fall_type,
                        impact_s=entry.impact_s,
                        path=entry.path,
                        source=manifest.name_of(path),
                        options=entry.options,
                    )
                )
        for file, (dataset, (person, activity, kind)) in progress(known, f"reading {path.name}"):
            site = datasets.choose_site(dataset, options.site, prefer)
            if not wanted(person) or file.resolve() in seen:
                continue
            seen.add(file.resolve())
            usual = site == datasets.choose_site(dataset, None)
            own = ReadOptions(site=None if usual else site, axes=options.axes)
            try:
                recording = open_recording(file, own)
            except FallcoreError as error:
                found.left_out.append(str(error))
                continue
            fall_type = dataset.fall_types.get(activity, activity) if kind is Kind.FALL else None
            labels = subject_id(person), activity, kind, dataset.name, site, fall_type
            found.trials.append(Trial(recording, *labels, path=file, options=own))

    if not found.trials:
        if found.left_out:
            raise FallcoreError(f"no file could be read; the first: {found.left_out[0]}")
        names = ", ".join(sorted(subjects, key=lambda name: (len(name), name)))
        raise FallcoreError(
            f"no subject {subject!r} among {names}" if names else "no trials are listed"
        )
    return found
