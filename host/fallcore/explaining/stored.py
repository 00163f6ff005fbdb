"""Explains a stored fall, as far as its record holds the facts."""

from collections.abc import Iterator

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.errors import FallcoreError
from fallcore_golden.presets import PRESETS
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

from ..starters import starter_for
from ..weighing import weigh
from . import words
from .moments import Explanation, Frame, Moment, code_text


def _made(profile: Profile, record: Record) -> bool:
    """Whether the record names this profile, and if it names a chip, the profile's."""
    fits = record.fingerprint in (None, profile.config.fingerprint)
    return fits and profile.id & 0xFFFF == record.profile_tag


def _starter_that_made(record: Record) -> Profile | None:
    starters = (starter_for(Config(preset, record.sample_rate_hz)) for preset in PRESETS)
    return next((each for each in starters if each and _made(each, record)), None)


def _frames(record: Record) -> list[Frame]:
    """The frames of the record's code, but for any from before the chip's reset."""
    frames, rows = [], record.row_rate_hz
    for back in reversed(range(CODE_BITS)):
        if len(svs := record.svs_g2[::-1][back * rows : (back + 1) * rows]):
            verdict = () if back else (code_text(record.code), "fall")
            frames.append(Frame(float(-back), bool(record.code >> back & 1), svs.max(), *verdict))
    return frames


def _risk(record: Record) -> Iterator[Moment]:
    for row in np.flatnonzero(np.diff(record.risk.astype(int), prepend=0) > 0):
        moment = Moment("risk", float(record.times_s[row]), raised=True)
        moment.sentences = [
            f"Fall Risk {'rose at about' if row else 'was already high at'} {moment.time_s:.2f} s.",
            "A record does not hold the predictor's features or score, so it cannot tell why.",
        ]
        yield moment


def _confirmer(record: Record, profile: Profile | None, moment: Moment) -> Iterator[str]:
    if moment.weighing:
        yield from words.confirmed(moment.weighing)
    elif record.features is not None:
        yield (
            f"The confirmer accepted it, with a score of {record.score} counts, where any above "
            "zero is a fall. Naming and weighing the features that the record holds takes the "
            f"profile whose id ends in {record.profile_tag:04x}: give it with --profile."
        )
    elif not profile or profile.confirmer:
        yield (
            f"{'The confirmer' if profile else 'If the chip has a confirmer, that'} accepted it, "
            "but a record of version 1 cannot tell by how much, or which features counted. It "
            f"holds neither, and its {record.row_rate_hz} rows a second are too coarse to work "
            "them out. The `home` preset's records hold both."
        )


def explain_record(record: Record, profile: Profile | None = None, name: str = "") -> Explanation:
    """Explain a stored fall. Times count from the chip's verdict, and so are zero or below.

    `profile` must be the one that was live. A shipped starter need not be given.
    """
    if profile and not _made(profile, record):
        raise FallcoreError(
            f"the fall was raised by a profile whose id ends in {record.profile_tag:04x}, and this "
            f"one's is {profile.id:08x}: give the one that was live, or none"
        )
    profile, warnings = profile or _starter_that_made(record), []
    fall = Moment("fall", 0.0, raised=True, frames=_frames(record))
    if profile and record.features is not None:
        fall.weighing = weigh(profile, "confirmer", record.features)
        if fall.weighing.counts != record.score:
            warnings.append(
                f"the chip's score was {record.score}, and for the same features this profile "
                f"gives {fall.weighing.counts}: it was not the live one, or the chip is faulty"
            )
            fall.weighing = None
    fall.sentences = [
        "A fall was raised at 0.00 s.",
        words.loudness(fall.frames, record.threshold_g2),
        words.candidate(code_text(record.code), profile.config.design if profile else None),
        *_confirmer(record, profile, fall),
    ]
    summary = f"This is a stored fall, in a record of version {record.version}."
    if profile:
        summary += f" A `{profile.config.preset}` chip raised it, with profile {profile.id:08x}."
    summary += " Times count from the chip's verdict."
    if not record.risk.any():
        summary += f" Fall Risk was low for all of the record's {-record.times_s[0]:.1f} s."
    kept = None if record.features is None else record.features.tolist()
    details = {"record": {"version": record.version, "score": record.score, "features": kept}}
    moments = [*_risk(record), fall]
    return Explanation(
        name, summary, profile, record.threshold_g2, moments, details, warnings, [record]
    )
