"""The companion methods: trained, saved, run and scored."""

import copy
import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from fallcore import STARTER_PROFILE
from fallcore.cli import main
from fallcore.methods import catalogue, model_file
from fallcore.methods.classifiers.task_rule import Rule, thinned
from fallcore.methods.estimator import MethodClassifier
from fallcore.methods.fitting import testing as evaluation
from fallcore.methods.fitting.cases import Study, labelled, tasks
from fallcore.methods.fitting.results import Guess, accuracy
from fallcore.methods.fitting.testing import evaluate_method
from fallcore.methods.fitting.training import train_method
from fallcore.methods.model import Model
from fallcore.methods.signals.motion import Motion
from fallcore.recordings import Kind, ReadOptions, Recording, Series, Trial, load_trials
from fallcore_golden.errors import FallcoreError
from fallcore_sim import synthetic

RATE = 50
PAPERS = ["tsam", "cumulants", "decomposition", "statistical"]


def recording(name, acceleration):
    """With the gyroscope that turning the acceleration's direction implies."""
    time, up = np.arange(len(acceleration)) / RATE, acceleration.copy()
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    made = Recording.of(name, Series(time, acceleration))
    made.gyroscope = Series(time, np.cross(np.gradient(up, axis=0) * RATE, up))
    return made


def patient(seed, repeats=2):
    made = []
    for index, motion in enumerate(synthetic.patient(seed, repeats, RATE)):
        kind = Kind.DAILY if motion.impact_s is None else Kind.FALL
        fall_type = motion.activity.removeprefix("fall_") if motion.impact_s else None
        own = recording(f"{seed}-{index}", motion.acceleration_g)
        made.append(
            Trial(own, f"P{seed}", motion.activity, kind, site="waist", fall_type=fall_type)
        )
    return made


@pytest.fixture(scope="module")
def trials():
    return [trial for seed in range(3) for trial in patient(seed)]


@pytest.fixture(scope="module")
def study(trials):
    return Study(trials)


@pytest.fixture(scope="module")
def folder(trials, tmp_path_factory):
    """The trials as a user's files, with a manifest."""
    folder, rows = (
        tmp_path_factory.mktemp("own"),
        [["file", "subject", "class", "activity", "fall_type", "site"]],
    )
    for trial in trials:
        series, name = next(trial.recording.chunks()), f"{trial.recording.name}.csv"
        table = np.column_stack([series.time_s, series.values])
        np.savetxt(folder / name, table, "%.4f", ",", header="time,x,y,z", comments="")
        rows.append([name, trial.subject, trial.kind, trial.activity, trial.fall_type, "waist"])
    with (folder / "list.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return folder


def every_variant():
    for name, method in catalogue.METHODS.items():
        for variant in method.variants:
            slow = variant.startswith(("c3-", "c4-")) if name == "cumulants" else "c3-" in variant
            yield pytest.param(
                method, variant, marks=[pytest.mark.slow] * slow, id=f"{name}-{variant}"
            )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("method", "variant"), list(every_variant()))
def test_a_saved_model_answers_as_scikit_learn_does(study, method, variant):
    setup = catalogue.setup_for(method, study.trials, variant)
    cases, levels = study.cases(method, setup), method.build(setup).levels
    learnt, tested = cases[: 2 * len(cases) // 3], cases[2 * len(cases) // 3 :]
    for task in tasks(method, setup, cases):
        (rows, labels, _), level = labelled(learnt, task), levels[task]
        kept = thinned(level, labels, 0)[:: 1 + len(labels) // 400]
        rows, labels = rows[kept], labels[kept]
        if variant == "c1-quadratic":  # it needs more falls than its 50 dimensions
            rows, labels = np.tile(rows, (5, 1)), np.tile(labels, 5)
            rows += np.random.default_rng(0).normal(0, 0.05, rows.shape)
        model = Model(method, setup, {task: Rule.fit(level, rows, labels)})
        oracle = clone(level.classifier)
        oracle.set_params(**{k: 0 for k in oracle.get_params() if k.endswith("random_state")})
        kept, new = thinned(level, labels, 0), labelled(tested, task)[0]
        new = new * np.random.default_rng(0).uniform(0.5, 1.5, new.shape)  # nearer the boundaries
        loaded = model_file.from_json(model_file.to_json(model))
        expected = oracle.fit(rows[kept], labels[kept]).predict(new)
        assert loaded.rules[task].predict(new).tolist() == expected.tolist()
        assert min(loaded.cost()[task]["operations"], loaded.cost()[task]["model_words"]) > 0


@pytest.mark.parametrize("method", PAPERS)
def test_a_method_is_a_classifier_of_recordings(trials, method):
    chosen = [t for t in trials if t.kind is Kind.FALL or (method != "tsam" and t.subject != "P2")]
    y = [
        (t.fall_type if method in PAPERS[:2] else t.fall_type and "fall") or "daily" for t in chosen
    ]
    classifier = MethodClassifier(method, rate_hz=25, mounting="strapped")
    assert cross_val_score(classifier, [t.recording for t in chosen], y, cv=2).min() > 0.9


def test_the_tree_finds_each_fall_its_direction_and_the_activity_before(trials):
    model, rng = MethodClassifier("cumulants").fit(trials).model_, np.random.default_rng(5)
    walk, back, stand, front = (
        synthetic.motion(name, rng, RATE).acceleration_g
        for name in ("walk", "fall_backward", "stand", "fall_forward")
    )
    day = np.concatenate([walk[: 6 * RATE], back[2 * RATE :], back[-1:] * np.ones((99, 1))])
    (first,) = model.run(recording("day", day))
    assert (first.kind, first.type, first.activity) == ("fall", "backward", "walk")
    assert 7 < first.impact_s < 7.7 and first.time_s == pytest.approx(first.impact_s + 1.5, abs=0.1)
    two = model.run(recording("two", np.concatenate([front, stand, back])))
    assert [(f.type, f.activity) for f in two] == [("forward", "stand"), ("backward", "stand")]
    assert model.run(recording("calm", stand)) == []


@pytest.mark.parametrize("protocol", evaluation.PROTOCOLS)
@pytest.mark.parametrize("method", ["tsam", "cumulants"])
def test_no_tested_trial_is_learnt_from(study, method, protocol):
    method = catalogue.find(method)
    cases = study.cases(method, catalogue.setup_for(method, study.trials))
    folds = list(evaluation._folds(method, cases, None, protocol, 0))
    names = [case.name for _, tested in folds for case in tested]
    whole = protocol != "paper" or method.split > 1
    assert len(set(names)) == len(names) == (len(cases) if whole else int(0.3 * len(cases)))
    for learnt, tested in folds:
        assert not {*learnt} & {*tested}
        own = [case for case in learnt if case.subject in {c.subject for c in tested}]
        if protocol in ("unseen", "adapted"):
            assert all(protocol == "adapted" and case.kind is Kind.DAILY for case in own)


def test_shuffled_labels_score_no_better_than_chance():
    falls = [t for seed in range(6) for t in patient(seed, 3) if t.kind is Kind.FALL]
    types = np.random.default_rng(0).permutation([t.fall_type for t in falls])
    shuffled = [replace(t, fall_type=str(name)) for t, name in zip(falls, types, strict=True)]
    for protocol in ("paper", "unseen"):
        (result,) = evaluate_method(shuffled, "tsam", protocol, variants=["nearest"])
        assert result.scores()["accuracy"] < 0.55
    with pytest.raises(FallcoreError, match="under another subject"):
        list(evaluate_method([*falls, replace(falls[0], subject="twin")], "tsam"))


def test_an_alarm_counts_only_in_the_five_seconds_after_the_impact(trials):
    fall = patient(9)[-1]
    padded = np.pad(fall.recording.acceleration(RATE), ((3 * RATE, 0), (0, 0)), "edge")
    late = replace(fall, recording=recording("late", padded))  # its alarm is at about 8.9 s
    test = [replace(late, impact_s=impact_s) for impact_s in (3, 6.4, 10)]
    (result,) = evaluate_method(trials, "statistical", test=test)
    assert [o.detection.timing_s is not None for o in result.outcomes] == [False, True, False]


def test_accuracy_on_paper():
    pairs = [("a", "a", True), ("a", "b", False), ("b", "b", True), ("c", "b", True)]
    scores = accuracy([Guess("s", *pair) for pair in pairs])
    assert scores["accuracy_counts"] == [2, 4] and scores["accuracy_when_sure_counts"] == [2, 3]
    assert scores["accuracy_interval"] == pytest.approx([0.15, 0.85], abs=0.001)
    assert scores["confusion"]["a"] == {"a": 1, "b": 1, "c": 0}
    assert scores["by_class"]["b"]["specificity_counts"] == [1, 3]


def test_the_cost_of_the_four_feature_tree(trials):
    model = MethodClassifier("statistical", "paper").fit(trials).model_
    (tree,) = model.rules["detection"].stages
    assert len(tree.children) == 3  # one comparison tells these made-up falls
    expected = {"operations": 1007, "operations_per_second": 1007, "model_words": 7}
    assert model.cost() == {"detection": expected | {"window_words": 600}}


def command(capsys, *words, status=0):
    assert main([str(word) for word in words]) == status
    out, err = capsys.readouterr()
    return [json.loads(line) for line in out.splitlines()] if "--json" in words else out + err


def test_train_run_and_evaluate_from_the_command_line(folder, tmp_path, capsys):
    data, model, page = folder / "list.csv", tmp_path / "m.json", tmp_path / "m.html"
    (trained,) = command(capsys, "train", data, "--method", "cumulants", "-o", model, "--json")
    assert trained["cross_validation"]["accuracy_counts"] == [18, 18]
    files = folder / "0-13.csv", folder / "0-2.csv"
    fall, walk = command(capsys, "run", *files, "--profile", model, "--json")
    assert [(e["kind"], e["type"]) for e in fall["events"]] == [("fall", "backward")]
    assert walk["events"] == []
    assert "(backward; before it: stand)" in command(capsys, "run", files[0], "--profile", model)
    for wrong in (["--engine", "rtl"], ["--method", "tsam"]):
        command(capsys, "run", files[0], "--profile", model, *wrong, status=2)

    plus, paper = command(
        capsys, "evaluate", data, "--method", "statistical", "--variant", "plus,paper",
        "--protocol", "paper", "-o", page, "--json",
    )  # fmt: skip
    assert (plus["unit"], paper["unit"]) == ("recording", "window")
    assert plus["detection"]["sensitivity_counts"] == [18, 18]
    assert plus["detection"]["specificity_counts"] == [24, 24]
    assert paper["detection"]["specificity_counts"][1] > 24 * 8
    assert "statistical paper: waist" in page.read_text()
    text = command(capsys, "evaluate", data, "--method", "tsam", "--sample-rate", 10, "-o", page)
    assert "at 10 Hz; unseen" in text and "accuracy 100.0 % (18/18; 82–100)" in text
    assert "<th>backward<td>6<td>0<td>0" in page.read_text()


def test_a_patients_own_references_and_a_second_folder(trials):
    model = train_method(trials, "tsam", "paper", "P1")
    assert model.provenance["subjects"] == ["P1"] and len(model.rules["type"].stages[0].labels) == 6
    assert model.provenance["cross_validation"]["accuracy_counts"][1] == 6
    (result,) = evaluate_method(trials, "tsam", test=patient(9))
    assert list(result.summary()["by_subject"]) == ["P9"]


def test_left_is_told_from_right_when_the_labels_do():
    falls = [t for t in patient(1, 4) + patient(2, 4) if t.fall_type == "sideways"]
    mirrored = [
        replace(
            t,
            recording=recording("m", t.recording.acceleration(RATE) * [-1, 1, 1]),
            fall_type="left",
        )
        for t in falls
    ]
    for method in ("tsam", "cumulants", "record"):
        (result,) = evaluate_method(
            [replace(t, fall_type="right") for t in falls] + mirrored, method
        )
        assert result.setup.mounting == "exact" and result.scores()["accuracy"] == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--method decomposition", "has no gyroscope.*knn-accelerometer"),
        ("--method tsam --variant best", "must be one of plus, paper"),
        ("--method tsam --sample-rate 5", "10 to 200 Hz"),
        ("--method tsam --sample-rate nan", "10 to 200 Hz"),
        ("--method tsam --preset paper", "--preset is for the chip"),
        ("--method tsam --upside-down", "--upside-down is for the chip"),
        ("--variant paper --protocol unseen", "--variant needs --method"),
        ("--protocol paper", "is for --preset paper"),
        ("", "a preset needs --protocol"),
    ],
)
def test_a_mistake_is_named(folder, capsys, words, cause):
    text = command(capsys, "evaluate", folder / "list.csv", *words.split(), status=2)
    assert len(text.splitlines()) == 1 and re.search(cause, text)


def test_too_little_to_learn_from_is_named(trials):
    daily, falls = ([t for t in trials if t.kind is kind] for kind in (Kind.DAILY, Kind.FALL))
    for few, method, variant, cause in (
        (daily, "tsam", None, "needs falls of two or more types"),
        (daily, "statistical", None, "needs falls, and daily activity"),
        ([daily[0], falls[0]], "statistical", "c1-linear", "too few or too alike.* 1 of fall"),
    ):
        with pytest.raises(FallcoreError, match=cause):
            train_method(few, method, variant)
    with pytest.raises(FallcoreError, match="at least two subjects"):
        list(evaluate_method(patient(0), "tsam"))
    assert "not_done" in train_method(falls[:3:2], "tsam").provenance["cross_validation"]


@pytest.fixture(scope="module")
def document(trials):
    return json.loads(model_file.to_json(MethodClassifier("tsam", "forest").fit(trials).model_))


def tree(document):
    return document["rules"]["type"]["stages"][0]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.update(version=2), "version 2 is unknown"),
        (lambda d: d.update(method="os.system"), "method must be one of"),
        (lambda d: d.update(variant="plus"), "do not fit"),
        (lambda d: d.update(rate_hz=1e9), "10 to 200 Hz"),
        (lambda d: d.update(sensors=[]), "its sensors"),
        (lambda d: d.update(rules={}), "is empty"),
        (lambda d: d.pop("mounting"), '"mounting" is missing'),
        (lambda d: d["rules"]["type"]["classes"].pop(), "do not fit"),
        (lambda d: d["rules"]["type"]["stages"].clear(), "do not fit"),
        (lambda d: tree(d).update(kind="eval"), "'eval' is unknown"),
        (lambda d: tree(d)["children"].__setitem__(0, [0, 1]), '"children" is out of range'),
        (lambda d: tree(d)["children"][0].pop(), "differ in length"),
        (lambda d: tree(d)["columns"].__setitem__(-1, 12), "do not fit"),
        (lambda d: tree(d)["thresholds"].pop(), "wrong shape"),
        (lambda d: tree(d)["thresholds"].__setitem__(0, "1"), "must hold numbers"),
        (lambda d: tree(d)["thresholds"].__setitem__(0, np.nan), "NaN is not a number"),
    ],
)
def test_a_damaged_model_is_refused(document, damage, cause):
    damage(damaged := copy.deepcopy(document))
    with pytest.raises(FallcoreError, match=cause):
        model_file.from_json(json.dumps(damaged))


def test_other_files_are_not_taken_for_models(tmp_path):
    (tmp_path / "m.pkl").write_bytes(b"\x80\x04\x95\x00")
    for path, cause in (("m.pkl", "is JSON"), ("none", "cannot read"), (STARTER_PROFILE, "lacks")):
        with pytest.raises(FallcoreError, match=cause):
            model_file.load(tmp_path / path)


def real(data_dir, name, site=None):
    return load_trials([data_dir / name], ReadOptions(site=site)).trials


@pytest.mark.slow
def test_types_and_directions_on_mobifall(data_dir):
    trials = real(data_dir, "mobifall")

    def score(method, protocol, variant=None):
        return next(evaluate_method(trials, method, protocol, variants=[variant])).scores()

    assert score("tsam", "patient", "paper")["accuracy"] > 0.83
    assert score("tsam", "unseen")["accuracy"] > 0.85
    tree = score("cumulants", "unseen")
    assert tree["accuracy"] > 0.88 and tree["detection"]["sensitivity"] > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("method", ["statistical", "decomposition"])
def test_detection_on_the_wrist(data_dir, method):
    trials = real(data_dir, "weda")[:: 1 if method == "statistical" else 2]
    found = next(evaluate_method(trials, method)).scores()["detection"]
    assert found["sensitivity"] > 0.88 and found["specificity"] > 0.93


def test_umafalls_gyroscope_turns_as_its_accelerometer_does(data_dir):
    for path in sorted((data_dir / "umafall").glob("*Subject_02*Bending*")):
        (trial,) = load_trials([path], prefer="sternum").trials
        motion = Motion.of(trial.recording, 4, ["gyroscope"])
        implied = np.cross(motion.acceleration, motion.gyroscope)
        change = np.gradient(motion.acceleration, axis=0)
        assert trial.site == "chest" and np.corrcoef(implied.ravel(), change.ravel())[0, 1] > 0.5
