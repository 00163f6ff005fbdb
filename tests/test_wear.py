"""False alarms a day, their curve, and the operating point that is set from them."""

import json

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.demo import synthetic_trials
from fallcore.evaluation import wear
from fallcore.evaluation.activities import spelt_out
from fallcore.evaluation.rates import TASKS, Alarms, Outcome, Setting
from fallcore.recordings import Kind, Recording, Series, Trial
from fallcore.training import operating_point, preparation, starter
from fallcore.training.scoring import trial as scoring
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_sim import synthetic

LEAN = Config("lean")
HERE = list(wear.SHIFTS).index(0)


def worn(hours, counts, setting=Setting.WEAR, set_name="a"):
    """An outcome with `counts` false alarms of each kind at each shift."""
    counts = np.broadcast_to(counts, len(wear.SHIFTS)).tolist()
    alarms = Alarms(counts[HERE], None, 0, tuple(counts))
    return Outcome("", "p", "", Kind.DAILY, 3600 * hours, alarms, alarms, set_name, setting)


def motions(*names):
    rng = np.random.default_rng(0)
    return np.concatenate([synthetic.motion(name, rng, 100).acceleration_g for name in names])


def daily(acceleration_g, activity="mixed", source=""):
    series = Series(np.arange(len(acceleration_g)) / 100, acceleration_g)
    return Trial(Recording.of("day", series), "p", activity, Kind.DAILY, source=source)


def test_false_alarms_a_day_have_poisson_intervals_and_leave_out_handling():
    others = worn(24, 0, set_name="b"), worn(5, 99, Setting.HANDLING), worn(1, 7, Setting.STAGED)
    result = wear.summary([worn(12, 10), *others])
    assert result["long_wear"]["hours"] == 36
    assert result["long_wear"]["detection"]["false_alarms_per_day"] == pytest.approx(10 / 1.5)
    assert result["handling"]["prediction"]["false_alarms"] == 99
    a, b = (row["prediction"] for row in result["long_wear"]["by_set"].values())
    # The tabulated limits for counts of 10 and 0 are 4.795 to 18.39, and 0 to 3.689.
    assert a["false_alarms_per_day_interval"] == pytest.approx([9.59, 36.78], abs=0.01)
    assert b["false_alarms_per_day_interval"] == pytest.approx([0, 3.689], abs=0.001)


def test_what_counts_as_wear(monkeypatch):
    monkeypatch.setattr(preparation, "LONG_S", 12)
    short, long = motions("walk"), motions("walk", "sit")
    trials = [daily(short), daily(long), daily(short, source="b"), daily(short, "Handling", "c")]
    trials.append(synthetic_trials(0, 1)[-1])
    prepared = preparation.prepare_all(trials, LEAN, fitted=False)
    assert [e.setting for e in prepared] == ["staged", "wear", "wear", "handling", "staged"]
    parts = preparation.prepare_all(trials[1:2], LEAN, fitted=False, patients=["p"])
    assert np.array_equal(np.concatenate([part.samples for part in parts]), prepared[1].samples)
    assert len(parts) == 3


@pytest.mark.parametrize("config", [LEAN, Config("plus")], ids=["lean", "plus"])
def test_the_curve_is_what_a_chip_with_that_bias_raises(config, monkeypatch):
    monkeypatch.setattr(scoring, "BLOCK", 1001)
    day = daily(motions("jump", "fall_forward", "sit", "fall_sideways", "walk", "fall_backward"))
    (example,), fitted = (
        preparation.prepare_all([day], config, fitted=False),
        starter.population(config),
    )
    curve, seen = scoring.score(fitted.profile(), example, scoring.Wear()), set()
    for index in (0, 12, HERE, len(wear.SHIFTS) - 1):
        moved = scoring.score(
            fitted.profile(shifts=[wear.SHIFTS[index]] * 2), example, scoring.Wear()
        )
        counts = tuple(getattr(moved, task).count for task in TASKS)
        assert counts == tuple(getattr(curve, task).shifted[index] for task in TASKS)
        seen.add(counts)
    assert len(seen) > 1


def test_sensor_error_is_applied_to_every_axis():
    sensed = scoring.Wear(offset_g=0.25, gain=1.5, range_g=2).sensed(np.array([[0, 4096, 8192]]))
    assert sensed.tolist() == [[1024, 7168, 8192]]


@pytest.mark.parametrize(
    ("hours", "per_day", "shift", "words"),
    [
        (48, 15, 1.5, "moved by +1.5, which gave 15.0 a day in 48.00 h of unseen wear"),
        (48, 2, -5, "2.0 a day"),
        (0.1, 300, -5.75, "moved by -5.75, on only 0.1 h"),
        (2, 1, -6, "too little activity to tell (72 h needed)"),
    ],
)
def test_the_operating_point_is_the_most_sensitive_within_the_budget(hours, per_day, shift, words):
    point = operating_point.choose([worn(hours, range(len(wear.SHIFTS)))], "detection", per_day, 0)
    assert point["shift"] == shift
    assert words in operating_point.lines({"detection": point})[0]


def test_too_little_quiet_activity_never_makes_a_model_more_sensitive():
    assert operating_point.choose([worn(1, 0)], "prediction", 2, -1.5)["shift"] == -1.5
    assert operating_point.choose([worn(48, 0)], "prediction", 2, -1.5)["shift"] > 0
    never = operating_point.choose([worn(48, 50)], "prediction", 2, 0)
    assert "not met" in operating_point.lines({"prediction": never})[0]
    unknown = operating_point.choose([], "prediction", 2, 0)
    assert "not set" in operating_point.lines({"prediction": unknown})[0]
    for wrong in (0, -1, float("nan"), [1, 2, 3]):
        with pytest.raises(FallcoreError, match="above zero"):
            operating_point.budgets(wrong)


def test_codes_are_spelt_out_for_their_own_set_alone():
    assert spelt_out("MobiFall", "CSI") == "getting into a car (CSI)"
    assert spelt_out("mine", "CSI") == "CSI"


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """A set of wear and a set with a fall, each with a manifest."""
    monkeypatch.chdir(tmp_path)
    sets = {"$<i>_^day$": ("daily", ["walk", "sit", "jump"]), "lab": ("fall", ["fall_backward"])}
    for name, (kind, activities) in sets.items():
        (tmp_path / name).mkdir()
        rows = ["file,subject,class,activity,rate,unit"]
        for activity in activities:
            np.savetxt(f"{name}/{activity}.csv", motions(activity), "%.4f", ",")
            rows.append(f"{activity}.csv,ann,{kind},{activity},100,g")
        (tmp_path / name / "manifest.csv").write_text("\n".join(rows))
    return list(sets)


def test_the_commands_set_a_budget_and_score_long_wear(folders, tmp_path, capsys):
    words = ["train", folders[0], "--preset", "lean", "-o", "p.json", "--false-alarms-per-day"]
    assert main([*words, "2,1"]) == 0
    said = capsys.readouterr().out
    assert "Fall Risk, at most 2 a day: too little activity to tell (36 h needed)" in said
    assert "fall, at most 1 a day: too little activity to tell (72 h needed)" in said

    assert main(["evaluate", *folders, "--profile", "p.json", "--json", "-o", "page.html"]) == 0
    out, err = capsys.readouterr()
    result, page = json.loads(out), (tmp_path / "page.html").read_text()
    assert "may flatter" in err
    assert result["long_wear"]["by_subject"]["ann"]["hours"] == pytest.approx(24 / 3600)
    assert result["curves"]["detection"]["sensitivity"]["lab"][HERE] == 1
    assert [row["detection"]["sensitivity"] for row in result["sensor_error"].values()] == [1] * 6
    for part in ("each day worn", "Sensor error", "&lt;i&gt;_^day"):
        assert part in page
    assert "<i>" not in page
    assert "operating point marked" not in page  # 24 s of activity gives no rate a day

    assert main(["evaluate", *folders, "--profile", "starter", "--preset", "lean"]) == 0
    assert "false falls a day unknown (0 in under an hour)" in capsys.readouterr().out
    assert main(["evaluate", *folders, "--profile", "starter", "--preset", "paper"]) == 2
    assert "no starter fits" in capsys.readouterr().err
