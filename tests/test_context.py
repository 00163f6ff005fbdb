"""Made-up surroundings and mishaps: their physics, `home` in them, and what `evaluate` says."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fallcore.cli import main
from fallcore.demo import synthetic_trials
from fallcore.evaluation import mishaps, surroundings
from fallcore.evaluation.rates import Alarms, Outcome, Setting
from fallcore.evaluation.surroundings import CONTEXTS, G, Scene
from fallcore.evaluation.wear import SHIFTS
from fallcore.recordings import Kind, load_trials
from fallcore.starters import starter_for
from fallcore.training import starter_making
from fallcore.training.alarms import at_home
from fallcore.training.operating_point import Budget, within
from fallcore.training.patient import train
from fallcore.training.preparation import prepare_all
from fallcore.training.scoring.folds import evaluate_profile
from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import to_counts
from fallcore_sim import synthetic

HOME, RATE = Config("home"), 100
UP = np.array([0.0, 1, 0])


def rng(seed=0):
    return np.random.default_rng(seed)


def fall(seed=0):
    motion = synthetic.motion("fall_forward", rng(seed), RATE)
    return Scene(motion.acceleration_g, motion.impact_s, RATE).spanning(8, 6)


def test_turning_reads_as_a_sensor_on_that_path_would():
    """The oracle differentiates the sensor's position in the world's frame."""
    time_s, lever_m = np.arange(400) / RATE, np.array([0.02, 0.3, 0.05])
    turns = np.outer(np.sin(3 * time_s), [0.6, 0, 0.8])
    attitude = Rotation.from_rotvec(turns)
    path_m = attitude.apply(lever_m)
    felt_g = np.diff(path_m, 2, axis=0) * RATE**2 / G + UP
    read_g = surroundings.turned(np.tile(UP, (400, 1)), turns, lever_m, RATE)
    assert read_g[1:-1] == pytest.approx(attitude[1:-1].apply(felt_g, inverse=True), abs=1e-3)


def test_slowing_keeps_gravity_and_the_depth_of_a_drop():
    time_s = np.arange(600) / RATE
    depth_m = 0.5 * surroundings.ramp(time_s, 2, 3)
    load_g = 1 - np.gradient(np.gradient(depth_m)) * RATE**2 / G
    slow = surroundings.slowed(Scene(np.outer(load_g, UP), 3, RATE), rng(), 1.5)
    lost_g = 1 - slow.motion_g[:, 1]
    assert slow.moment_s == 4.5
    assert lost_g.max() == pytest.approx((1 - load_g).max() / 1.5**2, rel=0.01)
    assert lost_g.cumsum().cumsum()[-1] * G / RATE**2 == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_each_context_changes_what_it_says_and_keeps_the_blow(seed):
    scene = fall(seed)
    made = {name: surround(scene, rng(seed)) for name, surround in CONTEXTS.items()}
    before, after = scene.time_s < -2, scene.time_s > 1.5
    assert made["out of a walk"].motion_g[before].std(axis=0).sum() > 0.15
    assert made["struggling afterwards"].motion_g[after].std(axis=0).sum() > 0.15
    assert np.allclose(made["struggling afterwards"].motion_g[before], scene.motion_g[before])
    assert abs(made["just after getting up"].posture(-8, -7)[1]) < 0.55
    assert made["just after getting up"].posture(-0.5, -0.45) @ scene.posture(-0.5, -0.45) > 0.99
    assert abs(made["from a chair or a bed"].posture(-3, -1.3)[1]) < 0.55
    for each in made.values():
        peak = np.linalg.norm(each.motion_g[each.time_s > -0.3][:60], axis=1).argmax()
        assert peak == pytest.approx(30, abs=3)


def test_someone_who_is_seated_is_not_made_to_walk_or_get_up():
    seated = Scene(np.tile([0.0, 0, 1], (1000, 1)), 5, RATE)
    for name in ("out of a walk", "just after getting up", "from a chair or a bed"):
        assert CONTEXTS[name](seated, rng()) is seated


@pytest.mark.parametrize("mishap", [mishaps.dropped, *mishaps.FALLS.values()])
def test_a_mishap_ends_at_rest_with_the_speed_of_its_drop_taken_up(mishap):
    for seed in range(5):
        scene = mishap(200, rng(seed))
        extra_g = np.linalg.norm(scene.motion_g, axis=1) - 1
        speeds = extra_g.cumsum() * G / 200
        assert np.abs(extra_g[-200:]).max() < 0.03
        assert speeds[scene.time_s < 0][-1] < -0.15
        assert abs(speeds[-1]) < 0.5 * abs(speeds.min()) + 0.2


@pytest.mark.parametrize("rate", [50, 400])
def test_the_shortest_trials_can_be_varied(rate):
    samples, each = to_counts(np.tile(UP, (rate, 1))), rng()
    for impact_s in (0, 0.5, 1) * 15:
        clip = at_home.of_fall(samples, impact_s, rate, False, each)
        assert 0 <= clip.impact_s * rate <= len(clip.samples) + 2
    assert len(list(at_home.of_daily(samples, [False] * 30, rate, True, each))) == 30


def test_home_keeps_to_a_watch_crystal_with_a_fast_sensor():
    assert timing.minimum_clock_hz(HOME) <= 0.9 * 32768


@pytest.mark.parametrize("rate", [100, 256])
def test_homes_starter_tells_a_falling_person_from_a_dropped_device(rate):
    trials = synthetic_trials(3, 1)
    result = evaluate_profile(trials, starter_for(Config("home", rate)), contexts=True).summary()
    assert list(result["in_context"]) == list(CONTEXTS)
    rows = [row["detection"] for row in result["in_context"].values()]
    assert np.mean([row["sensitivity"] for row in rows]) > 0.8
    assert [row["specificity_counts"][1] for row in rows] == [4] * len(CONTEXTS)
    for name in mishaps.HARMLESS:
        assert result["mishaps"][name]["detection"]["specificity"] >= 0.96
        assert result["mishaps"][name]["prediction"]["specificity"] >= 0.9
    assert result["mishaps"]["rolling off a bed"]["detection"]["sensitivity"] >= 0.9
    assert result["detection"]["sensitivity_counts"] == [3, 3]  # nothing made up is pooled


@pytest.mark.slow
def test_home_catches_in_context_what_lean_misses(data_dir):
    trials = load_trials([data_dir / "mobifall" / name for name in ("sub3", "sub7")]).trials

    def detection(preset):
        result = evaluate_profile(trials, starter_for(Config(preset)), contexts=True).summary()
        rows = {"recorded": result, **result["in_context"]}
        return {name: row["detection"] for name, row in rows.items()}

    home, lean = detection("home"), detection("lean")
    assert home["recorded"]["specificity"] > 0.95
    for name in ("from a chair or a bed", "struggling afterwards"):
        assert home[name]["sensitivity"] > max(0.8, lean[name]["sensitivity"] + 0.15)


def test_the_starters_point_is_the_last_within_every_budget():
    def outcome(setting, first_shift, hours=24):
        alarms = Alarms(0, None, 0, tuple((SHIFTS >= first_shift).astype(int)))
        return Outcome("", "p", "", Kind.DAILY, 3600 * hours, alarms, alarms, "", setting)

    outcomes = [outcome(Setting.WEAR, 1), outcome(Setting.HANDLING, 0)]
    outcomes += [outcome(Setting.STAGED, shift) for shift in (-2, -1, 9, 9)]
    budgets = Budget(0.5, 1, 0.5), Budget(1, 0.5, 0.5), Budget(1, 1, 0.25), Budget(1, 1, 1)
    assert [within(outcomes, "detection", b) for b in budgets] == [0.75, -0.25, -1.75, SHIFTS[-1]]
    with pytest.raises(FallcoreError, match="no operating point"):
        within([outcome(Setting.WEAR, -9)], "detection", budgets[0])


def test_the_starters_cross_validation_tests_each_subject_once_and_unseen(monkeypatch):
    people = [replace(t, subject=str(n)) for n, t in enumerate(synthetic_trials(0, 2))]
    examples = prepare_all(people, HOME, fitted=False)
    monkeypatch.setattr(starter_making, "fit_population", lambda seen, _: {e.subject for e in seen})
    folds = [
        (seen, {e.subject for e in own}) for seen, own in starter_making.left_out(examples, HOME)
    ]
    assert all(seen.isdisjoint(own) and len(seen | own) == 14 for seen, own in folds)
    assert sum(len(own) for _, own in folds) == 14


def test_a_chip_with_no_starter_is_told_how_to_borrow_falls():
    daily = [trial for trial in synthetic_trials(0, 1, "Ann Lee") if trial.kind is Kind.DAILY]
    with pytest.raises(FallcoreError, match="fallcore train DAILY umafall --subject 'Ann Lee'"):
        train(daily, Config("home", confirmer="moved,sway"))


@pytest.fixture
def mislabelled(tmp_path, monkeypatch):
    """A manifest in which sitting is called a fall, and a fall daily activity, for two people."""
    monkeypatch.chdir(tmp_path)
    rows = ["file,subject,class,activity,rate,unit"]
    labels = {"sit": "fall", "fall_forward": "daily", "fall_backward": "fall", "walk": "daily"}
    for seed, subject in enumerate(("ann", "bob")):
        for name, kind in labels.items():
            motion = synthetic.motion(name, rng(seed), RATE)
            np.savetxt(f"{subject} {name}.csv", motion.acceleration_g * 1000, "%.1f", ",")
            rows.append(f"{subject} {name}.csv,{subject},{kind},{name},{RATE},mg")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))


@pytest.mark.parametrize(
    "how",
    [["--profile", "starter"], ["--protocol", "unseen", "--jobs", "1", "--profiles", "kept"]],
    ids=["starter", "fitted"],
)
def test_each_mistakes_command_shows_that_mistake(mislabelled, capsys, how):
    words = ["evaluate", "manifest.csv", "--preset", "lean", "--turn", "30", *how, "--json"]
    assert main([*words, "-o", "page.html"]) == 0
    result = json.loads(capsys.readouterr().out)
    caught, falls = result["detection"]["sensitivity_counts"]
    missed = [each for each in result["mistakes"] if each["mistake"] == "missed fall"]
    assert len(missed) == falls - caught > 0
    assert set(result["by_cause"].popitem()[1]) == {"sit", "fall_backward"}
    for each in result["mistakes"]:
        assert each["file"].endswith(".csv")
        assert main(shlex.split(each["command"])[1:]) == 0
        said = capsys.readouterr().out
        assert f"{each['time_s']:.2f} s" in said
        if each["mistake"] != "false Fall Risk":
            assert ("No fall was raised" in said) == (each["mistake"] == "missed fall")
    assert "These surroundings are made up" in Path("page.html").read_text()
