"""A designer's own SVM: the table of features that it learns from, and its way onto the chip."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    Normalizer,
    QuantileTransformer,
    RobustScaler,
    StandardScaler,
)
from sklearn.svm import SVC, NuSVC

from fallcore.cli import main
from fallcore.demo import synthetic_trials
from fallcore.training.feature_table import columns, feature_table
from fallcore.training.own_svm.conversion import (
    ChangedDecisionsWarning,
    DoubtfulModelWarning,
    Own,
    to_profile,
)
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import offered
from fallcore_golden.formats import ONE, SVS_ONE, to_counts
from fallcore_golden.profile import Profile
from fallcore_sim import stimulus

CHIP = Config(predictor="load,speed,tilt,activity,corr_xz", confirmer="", max_vectors=48)
ONES = [offered()[name].one for name in CHIP.design.predictor]


@pytest.fixture(scope="module")
def trials():
    return synthetic_trials(0, 2)


@pytest.fixture(scope="module")
def table(trials):
    return feature_table(trials, CHIP)


@pytest.fixture(scope="module")
def rows(table):
    return table[columns(CHIP)]


@pytest.fixture(scope="module")
def falling(table):
    return table["from_impact_s"].between(-0.5, 0)


def scaled(**options):
    return make_pipeline(StandardScaler(), SVC(**options))


def decisions(profile, rows):
    counts = np.rint(np.asarray(rows) * ONES).astype(int)
    return svm.scores(profile.config, profile.predictor, counts)[0] > 0


def convert(model, rows, config=CHIP, tolerance=0.02, **how):
    return to_profile(config, Own(model, rows, **how), threshold_g2=2, tolerance=tolerance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [
        SVC(C=10),
        scaled(C=10),
        scaled(C=1000, gamma=0.002),
        make_pipeline(RobustScaler(), MinMaxScaler((-1, 1)), NuSVC(nu=0.02)),
        GridSearchCV(scaled(), {"svc__C": [3, 10]}, cv=2),
        make_pipeline(
            make_column_transformer(
                (StandardScaler(), ["tilt (g)", "load (g)"]),
                (MinMaxScaler(), ["corr_xz"]),
                remainder="passthrough",
            ),
            SVC(C=10),
        ),
        scaled(C=10).set_output(transform="pandas"),
    ],
    ids=["bare", "scaled", "ill-conditioned", "two scalers", "searched", "by column", "as tables"],
)
def test_the_chip_decides_as_scikit_learn_does(model, rows, falling):
    made = convert(model.fit(rows, falling), rows)
    said, chips = model.predict(rows), decisions(Profile.from_json(made.profile.to_json()), rows)
    agreement = made.agreement["predictor"]
    assert (agreement.lost, agreement.gained) == ((said & ~chips).sum(), (chips & ~said).sum())
    assert agreement.changed <= 2 and agreement.positives == said.sum() > 10


def test_a_large_model_is_reduced_and_holds_on_another_person(rows, falling):
    model = scaled(C=0.1, class_weight="balanced").fit(rows, falling)
    made = convert(model, rows)
    agreement = made.agreement["predictor"]
    assert agreement.given_vectors > 2 * agreement.vectors == 2 * CHIP.max_vectors
    assert agreement.held_out == len(rows) // 5
    assert made.profile == convert(model, rows).profile
    other = feature_table(synthetic_trials(1, 1), CHIP)[columns(CHIP)]
    assert (decisions(made.profile, other) != model.predict(other)).mean() < 0.005


@pytest.mark.filterwarnings("ignore:.*(synthetic|positive=)")
def test_many_changed_decisions_are_refused_or_warned_of(rows):
    noise = np.random.default_rng(0).random(len(rows)) < 0.4
    model, small = scaled(C=100, gamma=5).fit(rows, noise), replace(CHIP, max_vectors=4)
    with pytest.raises(FallcoreError, match=rf"\d+ of {len(rows)} decisions change.*tolerance"):
        convert(model, rows, small)
    with pytest.warns(ChangedDecisionsWarning, match="decisions change"):
        convert(model, rows, small, tolerance=1)


@pytest.mark.filterwarnings("error")
def test_classes_columns_and_counts_are_taken_as_they_are_meant(rows, falling):
    wanted = scaled(C=10).fit(rows, falling).predict(rows)
    backwards, counts = rows.iloc[:, ::-1], rows.to_numpy() * ONES
    for fitted_on, given, labels, how in [
        (rows, rows, np.where(falling, "fall", "walk"), {}),  # "fall" is scikit-learn's negative
        (rows, rows, np.where(falling, 1, 2), {"positive": 1}),
        (backwards, backwards.to_numpy(), falling, {}),
        (backwards, rows, falling, {}),
        (backwards.to_numpy(), backwards, falling, {}),
        (rows.to_numpy(), pd.DataFrame(rows.to_numpy()), falling, {}),
        (rows.round(4), rows.round(4), falling, {}),
        (rows, rows, (~falling).astype(int), {"positive": 0}),
        (counts, counts, falling, {"in_counts": True}),
    ]:
        made = convert(scaled(C=10).fit(fitted_on, labels), given, **how)
        assert (decisions(made.profile, rows) != wanted).sum() <= 2


@pytest.mark.filterwarnings("error")
def test_a_confirmer_joins_a_base_profile_and_detects_falls(trials):
    base, config = stimulus.profile(Config()), Config(confirmer="turn_2,upright_0,activity_0")
    frames = feature_table(trials, config, "confirmer", threshold_g2=0.5).query("runs")
    frames = pd.concat([frames] * 2)  # too few candidates otherwise
    rows = frames[columns(config, "confirmer")]
    own = Own(scaled(C=10).fit(rows, frames["from_impact_s"] > 0), rows)
    profile = to_profile(config, confirmer=own, base=base, threshold_g2=0.5).profile
    assert (profile.predictor, profile.threshold) == (base.predictor, SVS_ONE // 2)
    for trial in trials:
        trace = GoldenChip(config, profile).feed(to_counts(trial.recording.acceleration(256)))
        assert trace.falls.any() == (trial.kind == "fall"), trial.recording.name
    with pytest.raises(FallcoreError, match="predictor: the base profile's is for other"):
        to_profile(replace(config, window=32), confirmer=own, base=base)
    with pytest.raises(FallcoreError, match="predictor: give one"):
        to_profile(config, confirmer=own, threshold_g2=1)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (SVC(kernel="linear"), "only the rbf kernel, not 'linear'"),
        (LogisticRegression(), "not LogisticRegression"),
        (make_pipeline(PCA(), SVC()), "PCA does more"),
        (make_pipeline(PCA(2), SVC()), "PCA does more"),
        (make_pipeline(QuantileTransformer(n_quantiles=9), SVC()), "QuantileTransformer does"),
        (
            make_pipeline(make_column_transformer((StandardScaler(), [0, 1])), SVC()),
            "ColumnTransformer does more: leave what it drops out",
        ),
        (make_pipeline(FunctionTransformer(np.abs), SVC()), "FunctionTransformer does more"),
        (SVC(C=1e-6), "all the rows in one class"),
    ],
)
def test_a_model_that_the_chip_cannot_be_is_refused(rows, falling, model, cause):
    with pytest.raises(FallcoreError, match=cause):
        convert(model.fit(rows, falling), rows)


def test_a_mistake_about_classes_or_rows_is_named(table, rows, falling):
    fitted, plain = scaled().fit(rows, falling), rows.to_numpy()
    for model, given, cause in [
        (SVC(), rows, "not been fitted"),
        (SVC().fit(rows, np.arange(len(rows)) % 3), rows, "two classes apart, not 3"),
        (SVC().fit(rows, np.where(falling, "a", "b")), rows, "positive='a' or 'b'"),
        (
            SVC().fit(plain[:, 1:], falling),
            plain[:, 1:],
            "takes 4 features, and the chip gives it 5",
        ),
        (SVC().fit(rows.add_prefix("my_"), falling), rows, "takes my_load"),
        (fitted, table, "features alone"),
        (fitted, rows[:3], "20 or more rows"),
        (fitted, rows.mask(falling), "missing or infinite"),
        (fitted, rows * ONE, "never reaches"),
    ]:
        with pytest.raises(FallcoreError, match=cause):
            convert(model, given)
    with pytest.raises(FallcoreError, match="threshold_g2"):
        to_profile(CHIP, Own(fitted, rows))
    with pytest.raises(FallcoreError, match=r"Own\(estimator, rows\)"):
        to_profile(CHIP, fitted)


def complaint(model, rows, **how):
    """The refusal, or the first doubt."""
    with warnings.catch_warnings(), pytest.raises((FallcoreError, DoubtfulModelWarning)) as said:
        warnings.simplefilter("error", DoubtfulModelWarning)
        convert(model, rows, **how)
    return str(said.value)


@pytest.mark.parametrize(
    "scaler", [StandardScaler(), MinMaxScaler(), MaxAbsScaler(), RobustScaler(), Normalizer()]
)
def test_a_scaler_outside_the_pipeline_is_noticed(rows, falling, scaler):
    outside = scaler.fit_transform(rows)
    model = SVC(C=10).fit(outside, falling)
    assert "rows look scaled" in complaint(model, outside)
    assert "rows look scaled" in complaint(model, outside.round(3))
    assert "scaled" in complaint(model, outside[::3])


def test_a_model_of_scaled_rows_is_noticed_when_given_true_ones(rows, falling):
    model = SVC(C=10).fit(StandardScaler().fit_transform(rows), falling)
    assert "fitted on scaled rows" in complaint(model, rows)
    assert "never gives" in complaint(SVC(C=10).fit(rows * 0.37, falling), rows * 0.37)


def test_unlabelled_columns_in_another_order_are_noticed(rows, falling):
    turned = np.roll(rows.to_numpy(), 2, axis=1)
    model = scaled(C=10).fit(turned, falling)
    for given in (turned, rows):
        assert "not in the order load, speed" in complaint(model, given)


def test_inverted_labels_are_noticed(rows, falling):
    model = scaled(C=10).fit(rows, ~falling)
    with pytest.raises(FallcoreError, match=r"9\d% of the rows falls.*positive="):
        convert(model, rows)
    with pytest.warns(DoubtfulModelWarning, match="daily activity"):
        convert(model, rows, positive=True)
    balanced = pd.concat([rows[falling], rows[~falling].sample(falling.sum(), random_state=0)])
    assert "positive=" in complaint(scaled().fit(balanced, ~falling[balanced.index]), balanced)


def test_a_model_of_unlabelled_columns_that_finds_no_fall_is_doubted(table, rows):
    mislabelled = (table["activity_code"] == "jump") & (rows["load (g)"] > 0.5)
    model = scaled(C=10).fit(rows.to_numpy(), mislabelled)
    assert "none of the synthetic patient's falls" in complaint(model, rows.to_numpy())


@pytest.fixture
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = stimulus.fall_clip(Config())
    timed = np.column_stack([np.arange(len(samples)) / 256, samples / ONE])
    np.savetxt("fall.csv", timed, delimiter=",", header="time,x,y,z", comments="")
    return samples


def test_the_command_writes_the_chips_own_values(clip, capsys):
    assert main(["features", "fall.csv", "-o", "table.csv", "--json"]) == 0
    said, written = json.loads(capsys.readouterr().out), pd.read_csv("table.csv")
    signals = Extractor(Config()).feed(clip)
    assert list(written) == ["file", "time_s", "runs", *said["features"]]
    assert {"load (g)", "corr_xz"} < set(written) and said["rows"] == len(written) == 60
    ones = [offered()[name].one for name in Config().design.predictor]
    assert np.array_equal(np.rint(written[said["features"]] * ones), signals.features)
    assert np.allclose(written["time_s"], signals.decisions / 256, atol=1e-4)


def test_labels_come_from_a_manifest_and_stay_text(clip, tmp_path):
    (tmp_path / "list.csv").write_text("file,subject,class,impact_s\nfall.csv,=1+1,fall,2.5\n")
    assert main(["features", "list.csv", "fall.csv", "--model=confirmer", "-o", "t.csv"]) == 0
    written = pd.read_csv("t.csv")
    assert written["subject"].fillna("").tolist() == ["'=1+1"] * 6 + [""] * 6
    assert np.allclose(written["from_impact_s"][:6], written["time_s"][:6] - 2.5)
    assert set(written["class"][:6]) == {"fall"} and "turn_1 (g)" in written


def test_the_list_has_every_declared_feature(capsys):
    assert main(["features", "--list", "--preset", "paper"]) == 0
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()[1:]}
    assert list(lines) == list(offered())
    assert "predictor" in lines["sv"] and lines["load"].endswith(offered()["load"].meaning)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "either recordings, or --list"),
        ("fall.csv --list", "either recordings, or --list"),
        ("fall.csv -o fall.csv", "one of the inputs"),
        ("fall.csv absent.csv -o t.csv", "absent.csv"),
        ("fall.csv -o t.csv --preset paper --model confirmer", "no confirmer"),
        ("fall.csv -o t.csv --threshold 1", "for the confirmer"),
    ],
)
def test_a_mistake_in_the_command_writes_nothing(clip, tmp_path, capsys, arguments, cause):
    assert main(["features", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["fall.csv"]
