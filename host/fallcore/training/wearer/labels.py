"""Which of a folder's labels count, and what a profile remembers of those that it has learnt.

A profile that has learnt keeps, in its provenance, the profile's confirmer from before any label
and the labelled falls' features. Every round starts again from that confirmer with all the
labels. So a changed label leaves no trace, and the cost of many rounds is always measured as one.
"""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile, SvmModel

from ...device.journal import Fall

KEY = "labels"
"""In a profile's provenance."""
_CHANGED = ("score_per_log_odds", "cross_validation")
"""What else in the provenance is no longer true once the confirmer has moved."""


@dataclass(frozen=True)
class Label:
    """A person's `verdict` on a fall, `real` or `false`."""

    fall_id: str
    verdict: str
    features: list[int]
    """Those that the confirmer decided on, from the fall's record."""
    insisted: bool = False
    """The guard refused it, and the user overruled the guard."""


def _digest(profile: Profile) -> int:
    return zlib.crc32(repr(profile.confirmer).encode())


def remembering(learnt: Profile, base: Profile, labels: Sequence[Label], patient: str) -> Profile:
    """`learnt`, with a note that it came from `base` and these labels."""
    if not labels or not base.confirmer:
        return base
    memory = {
        "patient": patient,
        "confirmer_crc": _digest(learnt),
        "base_confirmer": asdict(base.confirmer),
        "base_provenance": {
            key: base.provenance[key] for key in _CHANGED if key in base.provenance
        },
        "falls": [asdict(label) for label in labels],
    }
    notes = {key: value for key, value in learnt.provenance.items() if key != "cross_validation"}
    return replace(learnt, provenance=notes | {KEY: memory})


def remembered(profile: Profile, patient: str) -> tuple[Profile, list[Label], list[str]]:
    """The profile as it was before any label, the labels that it has learnt for this patient, and
    what the user should be told about them."""
    notes = dict(profile.provenance)
    if (memory := notes.pop(KEY, None)) is None:
        return profile, [], []
    try:
        if memory["confirmer_crc"] != _digest(profile):
            raise ValueError("its confirmer was edited afterwards")
        notes = {key: notes[key] for key in notes if key not in _CHANGED}
        confirmer = SvmModel(**memory["base_confirmer"])
        base = replace(profile, confirmer=confirmer, provenance=notes | memory["base_provenance"])
        labels = [Label(**label) for label in memory["falls"]]
        if any(np.array(label.features, int).shape != (len(confirmer.gains),) for label in labels):
            raise ValueError("a fall's features are not the confirmer's")
        if memory["patient"] != patient:
            return base, [], ["What this profile had learnt from another patient is undone."]
    except (KeyError, TypeError, ValueError, FallcoreError) as error:
        raise FallcoreError(
            f"the folder's profile cannot say what it has learnt from labels ({error}): load the "
            "one that it came from, which `fallcore load --history` lists"
        ) from error
    return base, labels, []


def _unusable(fall: Fall, profile: Profile, patient: str) -> str:
    """Why a labelled fall cannot be learnt from, if it cannot."""
    if fall.patient != patient:
        return "it is another patient's" if fall.patient else "no patient had been named by then"
    if not fall.record:
        return f"it has no record ({fall.problem})"
    if fall.record.features is None:
        return "its record is of version 1, which does not hold the confirmer's features"
    if fall.record.fingerprint != profile.config.fingerprint:
        return "it was stored by a chip with another fingerprint"
    return ""


def current(
    falls: Sequence[Fall], earlier: Sequence[Label], profile: Profile, patient: str
) -> tuple[list[Label], list[str]]:
    """The labels that count now, with the `earlier` ones first, and words on those that do not.

    The folder has the last word on its own falls. An earlier label of a fall that it does not know
    came with the profile from the patient's last chip, and still counts.
    """
    labels, notes = {label.fall_id: label for label in earlier}, []
    for fall in falls:
        if known := labels.get(fall.id):
            if known.verdict == fall.label:
                continue
            now = f"is now labelled {fall.label}" if fall.label else "has no label now"
            notes.append(f"Fall {fall.id} was learnt as {known.verdict} and {now}: that is undone.")
            del labels[fall.id]
        if fall.label and (why := _unusable(fall, profile, patient)):
            notes.append(f"Fall {fall.id} is left out: {why}.")
        elif fall.label and fall.record:
            labels[fall.id] = Label(fall.id, fall.label, np.asarray(fall.record.features).tolist())
    return list(labels.values()), notes
