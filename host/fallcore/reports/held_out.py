"""Measures the shipped models on people who had no part in making them.

`python -m fallcore.reports.held_out DATA_FOLDER` writes the scores that the physician's page
prints. The folder holds `umafall`, `mobifall` and `sfu`.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path

from fallcore_golden.config import Config
from fallcore_golden.presets import PRESETS
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record
from fallcore_golden.support.files import write_atomic

from ..evaluation.impact import DETECTION_S, impact_time
from ..methods import chip_record, window_times
from ..methods.classifiers.task_rule import UNCERTAIN
from ..methods.definition import ACTIVITY, TYPE
from ..methods.fitting.cases import Study
from ..playback import play
from ..recordings import Kind, ReadOptions, Trial, load_trials
from ..starters import starter_for
from ..training.fit import fit_population
from ..training.preparation import prepare
from .circumstances import HELD_OUT, SCORES, SITES, Describer, Measured

Place = tuple[str, str | None]
"""A data set's folder and its name for a body site."""
FALLS: dict[str, list[Place]] = {
    "thigh": [("sfu", "thigh")],
    "pocket": [("umafall", "pocket"), ("mobifall", "pocket")],
    "waist": [("umafall", "waist"), ("sfu", "waist")],
    "chest": [("umafall", "chest"), ("sfu", "sternum")],
    "wrist": [("umafall", "wrist")],
}
"""Where each site's falls come from."""
SFU_DIRECTIONS = {"trip": "forward", "slip": "backward", "ITDS": "backward"}
"""SFU labels only causes. These three imply a direction; ITDS is missing the seat when sitting."""


@cache
def _trials(data: Path, place: Place) -> Sequence[Trial]:
    return load_trials([data / place[0]], ReadOptions(site=place[1])).trials


def _held_out(data: Path, places: Iterable[Place]) -> list[Trial]:
    trials = (trial for place in places for trial in _trials(data, place))
    return [trial for trial in trials if trial.subject in HELD_OUT[trial.dataset]]


@cache
def _profile(data: Path, preset: str) -> Profile:
    """The preset's starter or, if it has none, a profile from UMAFall's other subjects."""
    config = Config(preset)
    if starter := starter_for(config):
        return starter
    trials = _trials(data, ("umafall", "pocket"))
    examples = [prepare(t, config) for t in trials if t.subject not in HELD_OUT["UMAFall"]]
    return fit_population(examples, config).profile()


def true_direction(trial: Trial) -> str | None:
    """The direction that a fall's label gives or implies."""
    if trial.kind is not Kind.FALL:
        return None
    if trial.dataset == "SFU":
        return SFU_DIRECTIONS.get(trial.activity)
    if trial.dataset == "manifest":  # Özdemir's kinds, such as front-lying and back-sitting
        return {"front": "forward", "back": "backward"}.get(trial.activity.split("-")[0])
    return window_times.type_of(trial, chip_record.METHOD)


def stored(trial: Trial, profile: Profile) -> Record | None:
    """The golden chip's record of a trial's fall; None if the chip missed it."""
    rate = profile.config.sample_rate_hz
    impact_s = impact_time(trial.recording.acceleration(rate), rate)
    records = play(trial.recording, profile)[1]
    return next((r for r in records if 0 <= r.time / rate - impact_s <= DETECTION_S), None)


def _counted(tests: Sequence[tuple[Trial, str | None, str]], remark: str) -> Measured:
    """Each test is a trial, the true answer and the one given."""
    given = Counter(answer for _, _, answer in tests if answer != UNCERTAIN)
    right = Counter(answer for _, truth, answer in tests if answer == truth)
    by_answer = {answer: [right[answer], given[answer]] for answer in sorted(given)}
    people = len({trial.person for trial, _, _ in tests})
    tested_on = f"{people} volunteers who had no part in making it{remark}"
    return Measured(right.total(), given.total(), len(tests), tested_on, by_answer)


@cache
def _records(data: Path, place: Place, preset: str) -> list[tuple[Trial, Record]]:
    """The held-out falls of known direction that a preset's chip stores, each with its record."""
    falls = (trial for trial in _held_out(data, [place]) if true_direction(trial))
    return [(fall, record) for fall in falls if (record := stored(fall, _profile(data, preset)))]


def direction(data: Path, site: str, preset: str, places: Iterable[Place] = ()) -> Measured:
    """What the report says of the records of a preset's chip, on `places` or else `FALLS`."""
    tests = [
        (fall, true_direction(fall), Describer.shipped(site)(record)["direction"])
        for place in places or FALLS[site]
        for fall, record in _records(data, place, preset)
    ]
    sideways = any(truth == "sideways" for _, truth, _ in tests)
    return _counted(tests, "; all were staged" + ("" if sideways else ", and none was sideways"))


def activity(data: Path, site: str) -> Measured:
    """On daily activity, of which the chip stores no record: so on the rows that it would keep."""
    model = Describer.shipped(site).model
    daily = [trial for trial in _held_out(data, FALLS[site]) if trial.kind is Kind.DAILY]
    rule, level = model.rules[ACTIVITY], model.variant.levels[ACTIVITY]
    tests = []
    for trial in daily:
        for case in Study([trial]).cases(model.method, model.setup):  # none, if it has no label
            rows = case.rows[ACTIVITY]
            answer = rule.answer(level, rows.features, rows.familiar)
            tests.append((trial, str(rows.labels[0]), str(answer)))
    return _counted(tests, "")


def write(data: Path) -> None:
    """Write `SCORES`. A record does not name its preset, so direction gets the worst one's."""
    scores = {}
    for site in SITES:
        presets = (direction(data, site, preset) for preset in PRESETS)
        worst = min(presets, key=lambda score: (score.accuracy or 0, score.named))
        scores[site] = {TYPE: asdict(worst), ACTIVITY: asdict(activity(data, site))}
    write_atomic(SCORES, json.dumps(scores, indent=2) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
