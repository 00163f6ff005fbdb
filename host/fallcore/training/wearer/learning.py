"""From a chip's folder to a profile that has learnt its labels."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.record import DECISION_VERSION, record_version

from ...device.journal import Fall, Journal
from . import labels, population
from .guard import MOST_POINTS, Change, Guard

_INSTEAD = "`fallcore train DATA` can learn the movement from a recording of it"


@dataclass(frozen=True)
class Outcome:
    """What became of one label. The scores are the confirmer's, in log-odds, for the frame that
    the chip decided on: before any label, and now."""

    fall_id: str
    label: str
    score_before: float
    score_after: float
    refused: str | None
    """Why, if it was."""
    insisted: bool
    may_return: bool
    """A false alarm is learnt, but the frame after it may well raise it again."""

    def __str__(self) -> str:
        head = f"Fall {self.fall_id}, labelled {self.label},"
        if self.refused:
            return f"{head} is refused: {self.refused}."
        fate = "stays detected" if self.label == "real" else "is learnt"
        moved = f"its score goes from {self.score_before:+.1f} to {self.score_after:+.1f}"
        weak = " It may still come back a second later; if so, label that too." * self.may_return
        return f"{head} {fate}{', as you insisted' * self.insisted}: {moved}.{weak}"


@dataclass(frozen=True)
class Learnt:
    """`profile` is None if a label was refused and the others change nothing."""

    profile: Profile | None
    labels: list[Outcome]
    notes: list[str]
    """On labels that were left out or undone."""
    cost_points: float
    """What the guard judges by: the falls lost since before any label, in a hundred."""
    population: dict[str, Change]

    def facts(self) -> dict[str, Any]:
        """All but the profile, for JSON."""
        return {k: v for k, v in asdict(replace(self, profile=None)).items() if k != "profile"}

    def lines(self) -> list[str]:
        text = [*self.notes, *map(str, self.labels)]
        if not self.profile:
            return text
        text += [f"{'Falls in context, % detected':32}  falls  before any label    now   lost"]
        text += [
            f"  {name:30} {row.falls:6} {row.before:17.1f} {row.after:6.1f} {row.lost:6.1f}"
            for name, row in self.population.items()
        ]
        past = f", WHICH IS PAST THE LIMIT OF {MOST_POINTS}" * (self.cost_points > MOST_POINTS)
        cost = f"All labels together cost {self.cost_points:.1f} falls in 100{past}"
        return [*text, f"{cost}. The update was not fitted to these people's falls."]


def learn(profile: Profile, falls: Sequence[Fall], patient: str, insist: bool = False) -> Learnt:
    """Teach `profile` the labels of those `falls` that are `patient`'s. See `train_on_events`."""
    config = profile.config
    if not profile.confirmer:
        raise FallcoreError(f"this `{config.preset}` chip has no confirmer for labels to teach")
    if record_version(config) != DECISION_VERSION:
        raise FallcoreError(
            f"a `{config.preset}` chip's records are of version 1, and do not hold what it decided "
            f"on. Only `home` learns from labels; {_INSTEAD}"
        )
    known = population.shipped(config)
    base, earlier, notes = labels.remembered(profile, patient)
    given, more = labels.current(falls, earlier, profile, patient)
    if not given and labels.KEY not in profile.provenance:
        advice = " ".join(more) or "`fallcore label last real|false` labels the latest fall"
        raise FallcoreError(f"there is no label to learn from. {advice}")

    real, false = ([each for each in given if each.verdict == v] for v in ("real", "false"))
    guard = Guard(base, *known, real)
    # What was learnt before comes first, so that a new label cannot push it out.
    guard.admit([label for label in false if label in earlier and not label.insisted])
    guard.admit([label for label in false if label.insisted])
    guard.admit([label for label in false if label not in earlier])
    if insist:
        guard.admit([replace(f, insisted=True) for f in false if f.fall_id in guard.refused])
    guard.strengthen()

    learnt, kept = guard.profile, real + guard.admitted
    insisted = {label.fall_id for label in kept if label.insisted}
    weak = {label.fall_id for label in guard.admitted if guard.may_return(label)}
    outcomes = [
        Outcome(
            *(label.fall_id, label.verdict, guard.score(base, label), guard.score(learnt, label)),
            *(guard.refused.get(label.fall_id), label.fall_id in insisted),
            may_return=label.fall_id in weak,
        )
        for label in given
    ]
    result = labels.remembering(learnt, base, kept, patient)
    in_vain = guard.refused and result.confirmer == profile.confirmer
    cost, changes = guard.cost(learnt), guard.changes(learnt)
    return Learnt(None if in_vain else result, outcomes, notes + more, cost, changes)


def train_on_events(folder: str | Path, *, insist: bool = False) -> Learnt:
    """Go on from the profile of a chip's folder, with the labelled falls of its present patient.

    Only the confirmer changes, and nothing in the folder does. A false alarm is refused if passing
    over it would cost too many falls, unless you `insist`, and always if it contradicts a real one.
    """
    with Journal(folder, create=False) as journal:
        profile, falls, patient = journal.profile(), journal.falls(), journal.patient
    if not profile:
        raise FallcoreError(f"{folder} has no profile to go on from: `fallcore load` gives it one")
    return learn(profile, falls, patient, insist)
