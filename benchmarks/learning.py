"""The figures of docs/learning.md: what one labelled false alarm does to its repeats, and to falls.

Usage: python benchmarks/learning.py DATA_FOLDER [tuning]

In each set, every other subject with daily activity served to choose the method and its settings.
The rest are reported, or with `tuning` the former.
"""

import sys
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fallcore.device.journal import Fall
from fallcore.recordings import Kind, load_trials
from fallcore.starters import starter_for
from fallcore.training.examples import Example
from fallcore.training.fit import OPERATING_POINTS
from fallcore.training.preparation import prepare_all
from fallcore.training.scoring.trial import score_units
from fallcore.training.wearer.guard import Change, best_scores
from fallcore.training.wearer.learning import learn
from fallcore.training.wearer.population import HOME, Falls, in_context
from fallcore_golden.chip import GoldenChip
from fallcore_golden.formats import SCORE_FRACTION, Ints
from fallcore_golden.profile import Profile

SETS = ("mobifall", "sfu", "umafall")
STRANGERS = ("mobifall", "sfu")
"""The sets that neither the starter nor the guard has met."""
COSTS = ("printed", "shipped", "strangers", "own")
"""The guard's figure, then the drop in detection on its own falls, on those of `STRANGERS`, and on
the wearer's."""
PHASES, STILL_S, LONGEST_S = 4, 5, 60


@dataclass(frozen=True)
class Play:
    """One trial of daily activity at one frame phase."""

    trial: Example
    samples: Ints
    candidates: Ints
    """The features of each frame that the confirmer would be asked about."""

    def alarms(self, profile: Profile) -> bool:
        return bool(len(self.candidates) and best_scores(profile, self.candidates[None])[0] > 0)

    def labelled(self, profile: Profile) -> Fall:
        record = GoldenChip(HOME, profile).feed(self.samples).records[0]
        return Fall(self.trial.name, "", None, record, label="false")


def plays(trial: Example, profile: Profile) -> list[Play]:
    rate, found = HOME.sample_rate_hz, []
    for phase in range(PHASES):
        early = STILL_S * rate + (trial.lead_in + phase * rate // PHASES) % rate
        samples = np.pad(trial.samples, ((early, STILL_S * rate), (0, 0)), "edge")
        trace = GoldenChip(HOME, profile).feed(samples)
        asked = np.isin(trace.codes, HOME.design.candidates) & trace.signals.confirming
        found.append(Play(trial, samples, trace.signals.confirm_features[asked]))
    return found


def chosen(name: str) -> list[Example]:
    """The trials of one set's reported subjects, or of its tuning subjects."""
    trials = load_trials([Path(sys.argv[1]) / name]).trials
    people = {trial.person for trial in trials if trial.kind is Kind.DAILY}
    own = sorted(people, key=lambda person: int(person.split()[-1]))["tuning" not in sys.argv :: 2]
    return prepare_all([trial for trial in trials if trial.person in own], HOME, fitted=False)


def one_label(base: Profile, play: Play, own: list[Play], falls: dict[str, Falls]) -> dict:
    """Label `play` as false. A refused label is then insisted on, to see what that does."""
    labelled, began = [play.labelled(base)], time.process_time()
    learnt = learn(base, labelled, "")
    row = {"refused": not learnt.profile, "seconds": time.process_time() - began}
    learnt = learnt if learnt.profile else learn(base, labelled, "", insist=True)
    alike = [p for p in own if p.trial.activity == play.trial.activity and p.alarms(base)]
    groups = {
        "repeats": [p for p in alike if p.trial is not play.trial],
        "same": [p for p in alike if p.trial is play.trial],
        "quiet": [p for p in own if not p.alarms(base)],
    }
    for name, group in groups.items():
        row[name] = np.array([sum(not p.alarms(learnt.profile) for p in group), len(group)])
    changes = {name: Change.of(base, learnt.profile, each) for name, each in falls.items()}
    row |= {name: change.before - change.after for name, change in changes.items()}
    shipped = learnt.population["all"]
    return row | {"printed": learnt.cost_points, "shipped": shipped.before - shipped.after}


def show(title: str, rows: list[dict]) -> None:
    if not rows:
        return
    counts = {name: sum(row[name] for row in rows) for name in ("repeats", "same", "quiet")}
    costs = {name: [row[name] for row in rows] for name in COSTS}
    print(
        f"{title}: {len(rows)} labels; still quiet or now quiet:",
        ", ".join(f"{name} {quiet}/{count}" for name, (quiet, count) in counts.items()),
        "; mean (worst) points:",
        ", ".join(f"{name} {np.mean(own):.1f} ({max(own):.1f})" for name, own in costs.items()),
        f"; at most {max(row['seconds'] for row in rows):.1f} CPU s",
        flush=True,
    )


def main() -> None:
    starter, sets = starter_for(HOME), {name: chosen(name) for name in SETS}
    falls = in_context(
        [trial for own in sets.values() for trial in own], starter.threshold, varied=False
    )
    strangers = falls[np.isin(falls.subjects, [t.subject for s in STRANGERS for t in sets[s]])]
    print("subjects:", ", ".join(np.unique(falls.subjects)), f"; {len(strangers.subjects)} falls")
    people: dict[tuple[str, str], list[Play]] = defaultdict(list)
    for name, trials in sets.items():
        for trial in trials:
            if trial.kind is not Kind.FALL and trial.duration_s <= LONGEST_S:
                people[name, trial.subject] += plays(trial, starter)

    for point in ("balanced", "fewer-misses"):
        shift = round(OPERATING_POINTS[point] * score_units(starter)[1] / (1 << SCORE_FRACTION))
        confirmer = replace(starter.confirmer, bias=starter.confirmer.bias + shift)
        base, rows = replace(starter, confirmer=confirmer), []
        for (name, subject), own in people.items():
            # Each trial that alarms is labelled in turn, if another of its activity alarms too.
            alarming = {play.trial.name: play for play in reversed(own) if play.alarms(base)}
            activities = [play.trial.activity for play in alarming.values()]
            tested = {"strangers": strangers, "own": falls[falls.subjects == subject]}
            for play in alarming.values():
                if activities.count(play.trial.activity) > 1:
                    rows.append({"set": name} | one_label(base, play, own, tested))
        for name in SETS:
            show(f"{point}, {name}", [r for r in rows if r["set"] == name and not r["refused"]])
        show(f"{point}, all learnt", [row for row in rows if not row["refused"]])
        show(f"{point}, refused, then insisted on", [row for row in rows if row["refused"]])


if __name__ == "__main__":
    main()
