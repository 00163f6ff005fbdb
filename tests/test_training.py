"""Fitting, quantising and scoring."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore import STARTER_PROFILE
from fallcore.demo import synthetic_trials
from fallcore.evaluation.impact import impact_time
from fallcore.evaluation.rates import Setting
from fallcore.recordings import Kind, load_trials
from fallcore.starters import STARTERS, starter_for
from fallcore.training import fit, starter, starter_making
from fallcore.training.alarms import costs
from fallcore.training.alarms.lessons import Lesson, drawn
from fallcore.training.model import FloatSvm
from fallcore.training.patient import train
from fallcore.training.points import Points
from fallcore.training.preparation import prepare, prepare_all
from fallcore.training.scoring import folds as evaluation
from fallcore.training.scoring import report
from fallcore.training.scoring import trial as scoring
from fallcore.training.threshold import threshold
from fallcore_golden import reference
from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE
from fallcore_golden.profile import Profile

LEAN = Config("lean")
SMALL = Config("lean", max_vectors=12, max_confirm_vectors=6)
PEOPLE = [trial for n in range(3) for trial in synthetic_trials(n, 2, f"<b>{n}")]


@pytest.fixture(scope="module")
def examples():
    return prepare_all(PEOPLE[:28], SMALL)


def test_the_impact_is_the_first_large_peak():
    signal = np.tile([0.0, 1, 0], (1000, 1))
    signal[[200, 400, 410, 700], 2] = 1, 2.5, 2.9, 3.2
    assert impact_time(signal, 256) == 410 / 256


def test_the_published_threshold_is_the_crossing_of_the_regression():
    points = Points.balanced(np.array([[900], [1100]]), np.array([[100], [300]]), 0.5)
    assert threshold(Config("paper"), points) == pytest.approx(600, abs=1)


@pytest.mark.parametrize("protocol", ["patient", "unseen", "adapted"])
@pytest.mark.parametrize("test", [None, PEOPLE[:14]], ids=["alone", "overlapping test set"])
def test_no_tested_trial_reaches_fitting(monkeypatch, protocol, test):
    """Each profile carries what was fitted to make it, and is checked as it is scored."""
    ready, tested = Profile.load(STARTER_PROFILE), []

    class Seen(list):
        def profile(self, _):
            return replace(ready, provenance={"seen": self})

    def score(profile, example, wear):
        own = [e for e in profile.provenance["seen"] if e.subject == example.subject]
        assert example.name not in [e.name for e in profile.provenance["seen"]]
        allowed = {"patient": {Kind.FALL, Kind.DAILY}, "adapted": {Kind.DAILY}, "unseen": set()}
        assert {e.kind for e in own} == allowed[protocol]
        tested.append(example.name)

    monkeypatch.setattr(fit, "fit_population", lambda examples, *_: Seen(examples))
    monkeypatch.setattr(fit, "personalise", lambda seen, patient, _: Seen([*seen, *patient]))
    monkeypatch.setattr(evaluation, "score", score)
    monkeypatch.setattr("fallcore.training.preparation.for_fitting", lambda example, *_: example)
    evaluation.evaluate(PEOPLE, SMALL, protocol, test=test, jobs=1)
    assert sorted(tested) == sorted(trial.recording.name for trial in test or PEOPLE)


def test_one_recording_under_two_subjects_is_refused():
    with pytest.raises(FallcoreError, match="another subject"):
        evaluation.evaluate([PEOPLE[0], replace(PEOPLE[0], subject="9")], SMALL, "unseen")


def test_an_evaluation_and_its_report():
    evaluated = evaluation.evaluate(
        PEOPLE[14:], SMALL, "unseen", wear=scoring.Wear(True, 20), jobs=1
    )
    result = evaluated.summary()
    assert result["detection"]["sensitivity_counts"] == [12, 12]
    assert result["detection"]["specificity_counts"] == [16, 16]
    assert result["detection"]["sensitivity_interval"] == pytest.approx([0.758, 1], abs=0.001)
    assert 0 < result["prediction"]["median_lead_ms"] < 1000
    page = report.html(evaluated)
    assert "&lt;b&gt;2" in page
    assert "<b>" not in page


def test_alarms_count_only_in_their_windows(examples):
    profile, fall = fit.fit_population(examples, SMALL).profile(), examples[-1]
    assert len(profile.predictor.vectors) == 12
    caught = []
    for shift in (0, -1, 1, 3):
        outcome = scoring.score(
            profile, replace(fall, impact_s=fall.impact_s + shift), scoring.Wear()
        )
        caught.append((bool(outcome.prediction.timing_s), bool(outcome.detection.timing_s)))
    assert caught[0] == (True, True)
    assert caught[1] == (False, True)
    assert not caught[2][0]
    assert caught[3] == (False, False)


@pytest.mark.parametrize("config", [Config(sample_rate_hz=250), LEAN], ids=["plus", "lean"])
def test_daily_activity_alone_personalises_the_starter(config):
    daily = [trial for trial in PEOPLE[:14] if trial.kind is Kind.DAILY][::2]
    profile = train(daily, config, operating_point="fewer-false-alarms")
    assert profile.predictor.vectors != starter_for(config).predictor.vectors
    assert profile.provenance["cross_validation"]["detection"]["specificity_counts"] == [4, 4]
    assert profile.provenance["sources"][-1] == starter.SOURCE
    with pytest.raises(FallcoreError, match="training needs falls"):
        train(daily, Config("paper"))


@pytest.mark.parametrize("shipped", STARTERS, ids=lambda shipped: shipped.preset)
def test_a_starters_two_files_agree_and_operating_points_are_ordered(shipped):
    config = Config(shipped.preset, shipped.rates_hz[0])
    population, profile = starter.population(config), Profile.load(shipped.path)
    shifts = shipped.shifts or profile.provenance["chosen_shifts"]
    assert population.profile(shifts=shifts).image() == profile.image()
    credits = [
        credit for name, credit in starter_making.CREDITS.items() if name not in shipped.unused
    ]
    assert profile.provenance["sources"] == credits
    assert not [
        name
        for name in population.subjects
        if name.startswith(("MobiFall", "SFU", "WEDA", "tfall"))
    ]
    rows = population.lessons[0].rows
    votes = [
        (svm.scores(config, population.profile(point).predictor, rows)[0] > 0).sum()
        for point in ("fewer-false-alarms", "balanced", "fewer-misses")
    ]
    assert votes[0] < votes[1] < votes[2]


def test_which_chips_have_a_starter():
    fitting = [
        Config(lanes=2),
        Config("plus", 250),
        *(Config("lean", hz) for hz in (100, 250, 256)),
    ]
    assert [starter_for(config).config for config in fitting] == fitting
    assert starter_for(Config()).image() == Profile.load(STARTER_PROFILE).image()
    for config in (Config("paper"), Config("plus", 100), SMALL, Config("lean", predictor="sway")):
        assert starter_for(config) is None


def test_the_starter_helps_only_where_it_is_needed_and_has_met_nobody_tested(examples):
    def helps(examples, tested=("<b>0",), site="thigh"):
        return bool(starter.helper(LEAN, [replace(PEOPLE[0], site=site)], examples, tested))

    assert helps(examples)
    assert not helps(examples, tested=["<b>0", "UMAFall 2"])
    assert not helps(examples, site="wrist")
    assert not helps([*examples, replace(examples[0], setting=Setting.WEAR)])


@pytest.mark.parametrize(
    "lists", [{"predictor": "weight", "confirmer": "moved"}, {"confirmer": ""}]
)
def test_any_lists_of_features_can_be_trained(lists):
    config = Config("lean", **lists)
    own = [prepare(trial, config) for trial in PEOPLE[:14:2]]
    outcome = scoring.score(fit.fit_population(own, config).profile(), own[-1], scoring.Wear())
    assert outcome.detection.timing_s


def test_a_long_recording_costs_no_more_for_being_long(examples):
    short = replace(examples[0], setting=Setting.WEAR, set_name="short", duration_s=3600)
    long = replace(short, set_name="long", duration_s=100 * 3600)
    prices = costs.Prices(staged=0.5, wear=0.2, handling=0.1)
    each = costs.of_alarms([*examples, short, long], prices)
    daily = [example.kind is Kind.DAILY for example in examples]
    assert each[:-2][daily].sum() == pytest.approx(prices.staged)
    assert each[-2:] * [1, 100] == pytest.approx(prices.wear * np.array([1, 10]) / 11)
    assert costs.of_misses(examples).sum() == pytest.approx(1)


def test_a_lessons_runs_need_an_open_gate_and_its_worst_are_found():
    rows, time_s = np.arange(60)[:, None], np.arange(60) / 10
    runs = ~np.isin(np.arange(60), [5, 18, 53])
    lesson = Lesson.of_clip(rows, time_s, runs, time_s > 5.15, time_s < 3.05, votes=2)
    assert lesson.falls[0, :, :, 0].tolist() == [[n - 1, n] for n in range(55, 60)]
    assert lesson.runs()[:, 1, 0].tolist() == [n for n in range(1, 31) if n not in (5, 6, 18, 19)]
    rising = FloatSvm(np.zeros(1), np.full(1, 0.01), np.ones((1, 1)), np.ones(1), 0)
    twice = Lesson.joined([lesson, lesson])
    assert twice.runs(twice.worst(rising)[0])[:, 1, 0].tolist() == [17, 30, 17, 30]


def test_drawing_keeps_the_hard_cases_and_the_total_cost():
    hardness = np.append(np.full(50_000, 1e-3), np.ones(100))
    kept, each = drawn(np.ones(len(hardness)), hardness, 3000, np.random.default_rng(0))
    assert kept[-100:].tolist() == list(range(50_000, 50_100))
    assert len(kept) == pytest.approx(3000, rel=0.1)
    assert each.sum() == pytest.approx(len(hardness), rel=0.1)


@pytest.mark.parametrize("preset", ["paper", "plus", "lean"])
def test_quantised_decisions_equal_floating_point_on_real_recordings(data_dir, preset):
    """Floating point all the way from the samples, on a subject that was not fitted."""
    config, folder, agree = Config(preset), data_dir / "mobifall", []
    if starter_for(config):
        fitted = starter.population(config)
    else:
        learnt = prepare_all(load_trials([folder / "sub2"]).trials, config)
        fitted = fit.fit_population(learnt, config)
    model = fitted.profile().predictor
    ones = [config.plan.features[name].one for name in config.design.predictor]
    for example in prepare_all(load_trials([folder / "sub3"]).trials, config, fitted=False):
        features = reference.features(config, example.samples / ONE)[0] * ones
        golden = svm.scores(config, model, Extractor(config).feed(example.samples).features)[0]
        agree += [*((fitted.models[0].scores(features) > 0) == (golden > 0))]
    print(f"{preset}: {sum(agree)} of {len(agree)} decisions agree")
    assert len(agree) > 5000
    assert np.mean(agree) >= 0.995


@pytest.mark.slow
@pytest.mark.parametrize("rate", [100, 256])
def test_leans_starter_works_on_a_data_set_that_it_never_met(data_dir, rate):
    trials = load_trials([data_dir / "mobifall" / name for name in ("sub3", "sub7")]).trials
    evaluated = evaluation.evaluate_profile(
        trials, starter_for(Config("lean", rate)), sensor_errors=True
    )
    result = evaluated.summary()
    assert not evaluated.seen
    assert result["detection"]["sensitivity"] > 0.9
    assert result["detection"]["specificity"] > 0.95
    assert result["prediction"]["sensitivity"] > 0.5
    assert result["prediction"]["specificity"] > 0.8
    erring = [row["prediction"]["sensitivity"] for row in result["sensor_error"].values()]
    assert max(erring) - min(erring) < 0.25


@pytest.mark.parametrize("scale", [0.92, 1.08])
def test_leans_weight_is_rid_of_the_sensors_error_before_it_can_alarm(scale):
    config = Config("lean", predictor="weight,standing,borne", confirmer="stood")
    signals = Extractor(config).feed(np.tile([0, round(scale * ONE), 0], (500, 1)))
    settled = signals.features[config.design.settling :] / ONE
    assert np.abs(settled - [0, 1, 1]).max() < 0.005
    assert np.abs(signals.confirm_features[signals.confirming] / ONE - 1).max() < 0.005
