"""Learning from labelled falls: `train --events`. The movements are made up."""

import json
import re
import shlex
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from fallcore.cli import main
from fallcore.device.journal import Fall, Journal
from fallcore.starters import starter_for
from fallcore.training.wearer import guard, population
from fallcore.training.wearer.learning import learn
from fallcore.training.wearer.population import HOME
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import to_counts
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record
from fallcore_golden.support.files import write_atomic
from fallcore_sim import stimulus

STARTER = starter_for(HOME)


def landing(blow_g):
    """The thigh tips from upright to level, and lands with a blow of so many g."""
    t = np.arange(1200) / 100 - 5
    tilt = 1.4 * expit(t / 0.2)
    load = 1 + blow_g * (np.exp(-(((t - 0.4) / 0.07) ** 2)) - 0.35 * np.exp(-((t / 0.25) ** 2)))
    return to_counts(np.column_stack([0 * t, np.cos(tilt), np.sin(tilt)]) * load[:, None])


def records(profile, samples, late=0):
    return (
        GoldenChip(profile.config, profile)
        .feed(np.pad(samples, ((late, 0), (0, 0)), "edge"))
        .records
    )


@cache
def movements():
    """The softest landing that the starter takes for a fall, and the one that it is surest of."""
    tried = {blow: records(STARTER, landing(blow)) for blow in np.arange(0.4, 3, 0.05)}
    scores = {blow: found[0].score for blow, found in tried.items() if found}
    return {"soft": landing(min(scores)), "hard": landing(max(scores, key=scores.get))}


def fall(movement, label, name=None, patient="Ann"):
    record = records(STARTER, movements()[movement])[0]
    return Fall(name or movement, patient, None, record, label=label)


def refusals(learnt):
    return {label.fall_id: label.refused for label in learnt.labels if label.refused}


@cache
def taught():
    """The starter, once it has learnt that the soft landing is a false alarm."""
    learnt = learn(STARTER, [fall("soft", "false")], "Ann")
    return replace(learnt, profile=Profile.from_json(learnt.profile.to_json()))


def folder_with(path, profile, *falls):
    with Journal(path) as journal:
        journal.keep_profile(profile, "Ann")
        for each in falls:
            journal.add_fall(each.id, now := datetime.now(UTC))
            write_atomic(journal.record_path(each.id), each.record.data)
            journal.mark_recorded(each.id, now)
            journal.set_label(each.id, each.label)
    return str(path)


def test_the_shipped_falls_are_those_of_todays_home():
    with np.load(population.PATH) as saved:
        made_for = tuple(saved["names"]), tuple(saved["candidates"])
    remake = "run `python -m fallcore.training.wearer.population DATA_FOLDER`"
    assert made_for == (HOME.design.confirmer, HOME.design.candidates), remake
    falls, _ = population.shipped(HOME)
    assert set(falls.contexts) == set(population.CONTEXTS), remake
    assert guard.detected(STARTER, falls[falls.contexts == "standing"]).mean() > 0.95, remake


def test_a_false_alarm_goes_quiet_at_any_phase_and_a_fall_still_alarms():
    profile = taught().profile
    for late in (0, 25, 50, 75):
        assert not records(profile, movements()["soft"], late)
        assert records(profile, movements()["hard"], late)
    assert (profile.predictor, profile.threshold) == (STARTER.predictor, STARTER.threshold)


def test_the_cost_is_measured_on_people_whom_the_update_never_saw(monkeypatch):
    fitted, updated = set(), guard.updated

    def spy(base, falls, *rest):
        fitted.update(falls.subjects)
        return updated(base, falls, *rest)

    monkeypatch.setattr(guard, "updated", spy)
    learnt = learn(STARTER, [fall("soft", "false")], "Ann")
    falls, _ = population.shipped(HOME)
    unseen = falls[~np.isin(falls.subjects, list(fitted))]
    before, after = (guard.detected(profile, unseen) for profile in (STARTER, learnt.profile))
    assert learnt.population["all"].falls == len(before) > 1000
    assert learnt.population["all"].lost == pytest.approx(100 * np.mean(before & ~after))
    assert learnt.population["all"].lost <= learnt.cost_points <= guard.MOST_POINTS


def test_a_second_round_starts_from_before_any_label_and_so_cannot_creep():
    first = taught()
    again = learn(first.profile, [fall("soft", "false")], "Ann")
    assert again.profile.id == first.profile.id and again.cost_points == first.cost_points > 0

    both = [fall("soft", "false"), fall("hard", "real")]
    in_turn, at_once = (learn(profile, both, "Ann") for profile in (first.profile, STARTER))
    assert in_turn.profile.id == at_once.profile.id
    assert in_turn.population == at_once.population
    assert records(in_turn.profile, movements()["hard"])


def test_a_label_that_costs_too_much_is_refused_unless_the_user_insists(monkeypatch):
    monkeypatch.setattr(guard, "MOST_POINTS", 0.01)
    learnt = learn(STARTER, [fall("soft", "false")], "Ann")
    assert learnt.profile is None and "it would cost" in refusals(learnt)["soft"]
    insisted = learn(STARTER, [fall("soft", "false")], "Ann", insist=True)
    assert insisted.labels[0].insisted and not records(insisted.profile, movements()["soft"])


def test_a_plain_fall_labelled_false_is_refused_and_the_other_labels_are_learnt():
    learnt = learn(STARTER, [fall("hard", "false"), fall("soft", "false")], "Ann")
    assert list(refusals(learnt)) == ["hard"]
    assert learnt.profile.id == taught().profile.id


def test_insisting_is_remembered_and_its_cost_counts_against_later_labels(monkeypatch):
    wrong = fall("hard", "false")
    blunt = learn(STARTER, [wrong], "Ann", insist=True)
    assert not records(blunt.profile, movements()["hard"])
    assert blunt.cost_points > guard.MOST_POINTS and "PAST THE LIMIT" in blunt.lines()[-1]
    monkeypatch.setattr(guard, "MOST_POINTS", 0.5)
    later = learn(blunt.profile, [wrong, fall("soft", "false")], "Ann")
    assert later.labels[0].insisted
    assert list(refusals(later)) == ["soft"]
    assert "together with the labels before it" in refusals(later)["soft"]


def test_a_real_fall_wins_over_a_false_alarm_like_it_even_if_the_user_insists():
    labelled = [fall("soft", "false"), fall("soft", "real", "twin")]
    learnt = learn(taught().profile, labelled, "Ann", insist=True)
    assert "contradicts fall twin" in refusals(learnt)["soft"]
    assert learnt.profile.id == STARTER.id


def test_a_real_fall_that_the_profile_would_miss_is_learnt():
    real = fall("soft", "real")
    deaf = replace(taught().profile, provenance={})
    assert not records(deaf, movements()["soft"])
    assert records(learn(deaf, [real], "Ann").profile, movements()["soft"])


@pytest.mark.parametrize("label, words", [("real", "is now labelled real"), (None, "no label now")])
def test_a_changed_label_leaves_no_trace(label, words):
    learnt = learn(taught().profile, [fall("soft", label)], "Ann")
    assert learnt.profile.id == STARTER.id and words in learnt.notes[0]
    assert (
        learnt.profile.provenance["score_per_log_odds"] == STARTER.provenance["score_per_log_odds"]
    )


def test_labels_follow_the_patient_to_a_new_chip_but_not_the_chip_to_a_new_patient():
    assert learn(taught().profile, [], "Ann").profile.id == taught().profile.id
    learnt = learn(taught().profile, [fall("soft", "false")], "Bob")
    assert learnt.profile == STARTER and "another patient" in learnt.notes[0]


def test_it_goes_on_from_a_personal_profile_with_its_own_threshold_and_features():
    names, model = HOME.design.confirmer, STARTER.confirmer
    backwards = {name: getattr(model, name)[::-1] for name in ("offsets", "gains")}
    confirmer = replace(model, vectors=[vector[::-1] for vector in model.vectors], **backwards)
    config = replace(HOME, confirmer=names[::-1])
    own = replace(STARTER, config=config, confirmer=confirmer, threshold=STARTER.threshold - 20)
    record = records(own, movements()["soft"])[0]
    learnt = learn(own, [Fall("soft", "", None, record, label="false")], "")
    assert learnt.profile.threshold == own.threshold
    assert not records(learnt.profile, movements()["soft"])
    assert learnt.population["all"].before == taught().population["all"].before


def test_a_folder_with_very_many_labels_is_not_tried_for_ever(monkeypatch):
    monkeypatch.setattr(guard, "MOST_POINTS", 0.01)
    monkeypatch.setattr(guard, "MOST_TRIES", 2)
    learnt = learn(STARTER, [fall("soft", "false", str(n)) for n in range(8)], "Ann")
    assert len(refusals(learnt)) == 8 and "was not tried" in refusals(learnt)["7"]


def record_of(config):
    features = np.zeros(len(config.design.confirmer), int)
    fields = dict.fromkeys(("code", "sequence", "falls", "time", "threshold", "profile_id"), 0)
    return Record.build(config, np.ones((9, 4), int), features=features, **fields)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"label": None, "cancelled": True}, "fallcore label last"),
        ({"patient": "Bob"}, "another patient's"),
        ({"patient": ""}, "no patient had been named"),
        ({"record": None, "problem": "the store was full"}, "no record .the store was full"),
        ({"record": record_of(Config("lean"))}, "version 1"),
        ({"record": record_of(Config("home", 250))}, "another fingerprint"),
    ],
)
def test_a_fall_that_cannot_teach_is_left_out_with_the_reason(change, words):
    with pytest.raises(FallcoreError, match=f"no label to learn from.*{words}"):
        learn(STARTER, [replace(fall("soft", "false"), **change)], "Ann")


@pytest.mark.parametrize(
    "config, words",
    [
        (Config("paper"), "has no confirmer"),
        (Config("home", confirmer=[]), "has no confirmer"),
        (Config("lean"), "version 1"),
        (
            Config("home", confirmer=[*HOME.design.confirmer[:2], "sv"]),
            "takes sv, which the shipped falls lack",
        ),
    ],
)
def test_a_chip_that_cannot_learn_is_told_why(config, words):
    with pytest.raises(FallcoreError, match=words):
        learn(stimulus.profile(config), [fall("soft", "false")], "Ann")


def test_a_profile_whose_memory_is_broken_is_refused():
    profile = taught().profile
    edited = replace(profile, confirmer=replace(profile.confirmer, bias=-1))
    for broken in (edited, replace(profile, provenance={"labels": [1]})):
        with pytest.raises(FallcoreError, match="load --history"):
            learn(broken, [fall("soft", "false")], "Ann")


def test_the_command_prints_the_cost_and_writes_nothing_if_it_learns_nothing(tmp_path, capsys):
    output = tmp_path / "better.json"
    folder = folder_with(tmp_path / "chip", STARTER, fall("hard", "false"))
    command = ["train", "--events", folder, "-o", str(output)]
    assert main(command) == 2 and not output.exists()
    (error,) = capsys.readouterr().err.splitlines()
    assert "Fall hard, labelled false, is refused" in error and "--insist" in error

    folder_with(folder, STARTER, fall("soft", "false"))
    assert main([*command, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["cost_points"] == taught().cost_points
    assert [bool(label["refused"]) for label in facts["labels"]] == [True, False]
    assert Profile.load(facts["profile"]).id == taught().profile.id


@pytest.mark.parametrize(
    "line, words",
    [
        ("-o p.json", "give DATA, or --events"),
        ("data --insist -o p.json", "--insist needs --events"),
        ("data --events chip -o p.json", "give it no DATA"),
        ("--events chip --preset lean -o p.json", "--preset is for DATA"),
        ("--events chip -o chip/loaded-profile.json", "the chip's own files"),
        ("--events chip -o chip/journal.sqlite", "the chip's own files"),
        ("--events nowhere -o p.json", "not a chip's folder"),
        ("--events chip -o p.json", "no profile to go on from"),
    ],
)
def test_mistakes_get_one_line(line, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Journal("chip"):
        assert main(["train", *line.split()]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert words in error


@pytest.mark.slow
def test_the_manuals_walk_through_works_as_typed(compiler, tmp_path, monkeypatch, capsys):
    """A comment after a command is something that it must print."""
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[1] / "docs" / "learning.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    commands = re.findall(
        r"^fallcore ([^#\n]*)(?:# (.*))?$", "".join(page.split("```")[1::2]), re.M
    )
    assert len(commands) > 10
    for command, expected in commands:
        assert main(shlex.split(command)) == 0, command
        assert expected in capsys.readouterr().out, command
