"""The golden model against the reference, outside oracles and itself."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from sklearn.svm import SVC

from fallcore.recordings import load_trials
from fallcore.training.model import FloatSvm
from fallcore_golden import crc, reference, timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import ALLOWED, Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import Rate, offered
from fallcore_golden.formats import ONE, to_counts
from fallcore_sim import stimulus

PLUS, PAPER = Config("plus"), Config("paper")
FEATURES = offered()
EVERYTHING = Config(predictor=list(FEATURES), max_vectors=1)


def check_bounds(samples):
    """The filters' bounds that docs/theory.md states, and each feature's own."""
    golden = Extractor(EVERYTHING).feed(samples)
    median, high = reference.filters(EVERYTHING, samples / ONE)
    assert np.array_equal(median * ONE, golden.median)
    assert np.abs(high * ONE - golden.high).max() <= 1
    run = reference.formulas(EVERYTHING, EVERYTHING.plan, median, high)
    formulas = {name: run.seen(name, Rate.DECISION) for name in FEATURES}
    for feature, counts in zip(FEATURES.values(), golden.features.T, strict=True):
        error = np.abs(formulas[feature.name] - counts / feature.one)
        assert (error <= feature.bound(formulas)).all(), feature.name


def test_within_the_stated_bounds_of_the_reference():
    check_bounds(stimulus.day_clip(PLUS))


def test_within_the_stated_bounds_on_real_recordings(data_dir):
    for trial in load_trials([data_dir / "mobifall" / "sub2"]).trials:
        check_bounds(to_counts(trial.recording.acceleration(256)))


def test_the_reference_agrees_with_scipy():
    values = np.random.default_rng(0).normal(0.2, 0.5, (256, 3))
    median, _ = reference.filters(PAPER, values)
    assert np.allclose(median[2:], signal.medfilt(values, (3, 1))[1:-1])
    x, _, z = values[-64:].T
    wanted = [
        x.mean(),
        z.mean(),
        stats.tstd(z, ddof=0),
        stats.variation(z),
        stats.pearsonr(x, z)[0],
    ]
    assert np.allclose(reference.seven_features(PAPER, values)[-1, :5], wanted)


def test_zero_mean_and_zero_variance_have_defined_results():
    still = Extractor(PAPER).feed(np.full((64, 3), 500, np.int16))
    assert not still.features.any()
    assert not still.saturation.any()
    wave = np.zeros((4096, 3), np.int16)
    wave[:, 2] = np.arange(4096) // 2 % 2 * 2000
    swinging = Extractor(PAPER).feed(wave)
    assert abs(int(swinging.features[-1, 3])) >= 32767
    assert swinging.features[-1, 4] == 0
    assert swinging.saturation[-1]


def test_the_svm_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    features = rng.normal(500, 1000, (120, 7)).astype(int)
    scaled = (features - 500) / 2000
    svc = SVC(gamma=np.log(2)).fit(scaled, scaled[:, 0] * scaled[:, 1] > 0)
    parts = svc.support_vectors_, svc.dual_coef_[0], svc.intercept_[0]
    model = FloatSvm(np.full(7, 500.0), np.full(7, 1 / 2000), *parts)
    assert np.allclose(model.scores(features), svc.decision_function(scaled), atol=1e-4)
    scores = svm.scores(PAPER, model.quantise(PAPER), features)[0]
    assert np.allclose(scores / (16 * 32767), svc.decision_function(scaled), atol=0.05)


def test_published_check_values():
    assert crc.record_crc(b"123456789") == 0x29B1
    assert crc.profile_crc(b"123456789", 0xFFFFFFFF) == 0x0376E6E7


@pytest.mark.parametrize("config", [PAPER, PLUS, replace(PLUS, sample_rate_hz=250, record_slots=2)])
def test_any_chunking_gives_the_same(config):
    profile, samples = stimulus.profile(config), stimulus.day_clip(config)
    whole, chip = GoldenChip(config, profile).feed(samples), GoldenChip(config, profile)
    cuts = np.sort([0, 1, 1, *np.random.default_rng(0).integers(0, len(samples), 200)])
    parts = [chip.feed(part) for part in np.split(samples, cuts)]
    assert any(whole.records)
    for name in ("scores", "confirm_scores", "codes", "events", "records", "saturation"):
        assert [item for part in parts for item in getattr(part, name)] == [*getattr(whole, name)]


@pytest.mark.parametrize("name", ALLOWED)
@pytest.mark.parametrize("value", [0, 1000, True, 64.0, "x", None])
def test_an_illegal_config_names_what_is_allowed(name, value):
    with pytest.raises(FallcoreError, match=f"{name} must be (one of|a whole number from)"):
        Config(**{name: value})


def test_a_slow_clock_and_a_foreign_profile_are_refused():
    with pytest.raises(FallcoreError, match=f"at least {timing.minimum_clock_hz(PAPER)} Hz"):
        timing.check_clock(PAPER, 1000)
    with pytest.raises(FallcoreError, match="does not fit"):
        GoldenChip(PLUS, stimulus.profile(PAPER))


def test_golden_imports_no_amaranth():
    code = "import sys, fallcore_golden.cycles; sys.exit('amaranth' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
