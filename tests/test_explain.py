"""`fallcore explain`: each reason, its agreement with `run` and `evaluate`, and stored falls."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device.journal import Journal
from fallcore.explaining import explain_record, explain_recording
from fallcore.explaining import recording as explaining
from fallcore.playback import play_back
from fallcore.recordings import Recording, Series
from fallcore.starters import starter_for
from fallcore.training.scoring.trial import Wear
from fallcore.weighing import weigh
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import offered
from fallcore_golden.features.registry import never_negative
from fallcore_golden.formats import ONE, SVS_ONE, to_counts
from fallcore_golden.presets import PRESETS
from fallcore_golden.profile import Profile, SvmModel
from fallcore_sim import stimulus, synthetic

RATE = 100
FALL = synthetic.motion("fall_forward", np.random.default_rng(0), RATE, 14).acceleration_g
LEAN, HOME, PAPER = Config("lean"), Config("home"), Config("paper", RATE)


def recording(values, name="clip"):
    return Recording.of(name, Series(np.arange(len(values)) / RATE, values))


def blows(*times_s, size_g=3.0, duration_s=20):
    """Standing still, but for a sharp blow at each time."""
    values = np.tile([0.0, 1.0, 0.0], (round(duration_s * RATE), 1))
    for time_s in times_s:
        values[round(time_s * RATE) :][:4, 0] = size_g
    return values


def fixed(config, *biases, threshold_g2=2):
    """A profile whose models always score their bias."""
    models = [
        SvmModel([0] * layout.features, [0] * layout.features, [], [], bias)
        for layout, bias in zip(config.models, biases, strict=True)
    ]
    notes = {"score_per_log_odds": [160.0] * len(models)}
    return Profile(config, threshold_g2 * SVS_ONE, *models, provenance=notes)


def missed(kind, values, profile, **how):
    moments = explain_recording(recording(values), profile, **how).moments
    (moment,) = (each for each in moments if each.kind == kind and not each.raised)
    return moment


@pytest.mark.parametrize(
    ("reason", "values", "profile", "impact_s", "words"),
    [
        (
            "threshold",
            blows(8.5, size_g=1),
            fixed(LEAN, -9, 9),
            None,
            "under the threshold of 2.00",
        ),
        ("score", blows(8.5), fixed(LEAN, -9, -7), None, "refused it, with a score 0.70 log-odds"),
        ("code", blows(*np.arange(8.5, 18)), fixed(LEAN, -9, 9), 8.5, "0001, 0011, 0111, 1111"),
        ("resting", blows(6.5, 8.5), fixed(LEAN, -9, 9), 8.5, "resting, for 4 s after a fall"),
        ("needs_risk", blows(7.5, 8.5), fixed(PAPER, -9), 7.5, "0110 was a candidate only if"),
        ("too_short", blows(8.5, duration_s=9.5), fixed(LEAN, -9, 9), None, "recording ends"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_why_no_fall_was_raised(reason, values, profile, impact_s, words):
    moment = missed("fall", values, profile, impact_s=impact_s)
    assert moment.reason == reason and words in " ".join(moment.sentences)


def test_a_chip_that_settles_slowly_says_so_of_a_frame(monkeypatch):
    monkeypatch.setitem(PRESETS, "lean", replace(PRESETS["lean"], settling=60))
    moment = missed("fall", blows(1.5), fixed(LEAN, -9, 9))
    assert moment.reason == "settling" and "for 6 s after reset" in moment.sentences[2]


@pytest.mark.parametrize(
    ("reason", "values", "profile", "impact_s", "words"),
    [
        ("settling", blows(0.8), fixed(LEAN, 9, 9), None, "still settling, for 1 s"),
        ("gate", blows(8.5), fixed(LEAN, 9, 9), 8.5, "steady must be below zero, and came no"),
        ("score", FALL, fixed(LEAN, -25, 9), None, "its best was 2.50 log-odds short"),
        ("votes", blows(0.22), fixed(PAPER, 9), None, "positive at 2 of the 2 decisions"),
        ("already_high", blows(8.5), fixed(PAPER, 9), None, "already high"),
        ("too_short", blows(8.5), fixed(PAPER, 9), 0.02, "starts too late"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_why_fall_risk_did_not_rise(reason, values, profile, impact_s, words):
    moment = missed("risk", values, profile, impact_s=impact_s)
    assert moment.reason == reason and words in " ".join(moment.sentences)


def test_the_margins_are_the_chips_own():
    profile, values = fixed(LEAN, 9, 9, threshold_g2=20), blows(8.5)
    signals = GoldenChip(LEAN, profile).feed(to_counts(values)).signals
    short_g2 = 20 - signals.svs.max() / SVS_ONE
    assert f"{short_g2:.2f} g² under" in missed("fall", values, profile).sentences[1]
    gates = Extractor(replace(LEAN, predictor=["steady"])).feed(to_counts(values)).features
    decisions = missed("risk", values, profile, impact_s=8.5).decisions
    assert [each.gate for each in decisions] == (gates[75:85, 0] / ONE).tolist()


@pytest.mark.parametrize(
    "config",
    [
        *(Config(preset, RATE) for preset in PRESETS),
        Config("lean", predictor="load,tilt", confirmer=[], svs_mode="pick"),
        Config("paper", RATE, confirmer="turn_2,corr_xz"),
    ],
    ids=[*PRESETS, "no confirmer", "own confirmer"],
)
def test_each_alarm_of_run_is_explained_with_the_chips_score(config, monkeypatch):
    """Over a gap of a week, and with blocks so short that many end near an alarm."""
    monkeypatch.setattr(explaining, "BLOCK", 1700)
    profile, clip = stimulus.profile(config), stimulus.fall_clip(config, duration_s=19.3) / ONE
    time = np.arange(2 * len(clip)) / RATE
    twice = Series(np.append(time, time + 600_000), np.tile(clip, (4, 1)))
    played = play_back(Recording.of("twice", twice), profile)
    explained = explain_recording(Recording.of("twice", twice), profile)
    alarms = [moment for moment in explained.moments if moment.raised]
    assert [(m.kind, m.time_s) for m in alarms] == [
        (event.kind, pytest.approx(event.time_s, abs=1e-6)) for event in played.events
    ]
    assert alarms[-1].time_s > 600_000 and {m.kind for m in alarms} == {"risk", "fall"}
    for moment in alarms:
        has_model = moment.kind == "risk" or bool(profile.confirmer)
        assert (moment.weighing and moment.weighing.counts > 0) == (has_model or None)
        if moment.kind == "fall" and has_model:
            assert moment.frames[-1].score == moment.weighing.score
    assert json.dumps(explained.facts(), allow_nan=False)


def test_phase_wear_and_start_play_what_they_say():
    profile, wear, values = starter_for(LEAN), Wear(True, 30), np.vstack([blows(3), FALL])
    samples = np.pad(to_counts(values)[1234:], ((57, 0), (0, 0)), "edge")
    events = GoldenChip(LEAN, profile).feed(wear.sensed(samples)).events
    explained = explain_recording(recording(values), profile, phase=57, start_s=12.34, wear=wear)
    times_s = [event["time_s"] for event in explained.details["events"]]
    assert events and times_s == pytest.approx([e.time_s + 12.34 - 0.57 for e in events])


def test_a_time_keeps_to_the_alarm_there():
    values, profile = blows(8.5, 28.5, duration_s=40), fixed(LEAN, -9, 9)
    (moment,) = explain_recording(recording(values), profile, at_s=29.99).moments
    assert (moment.kind, moment.raised, moment.frames[-1].code) == ("fall", True, "0010")


def one_fall_at(place_g):
    """A predictor of load, speed and tilt that is positive only near one place."""
    config = Config(predictor="load,speed,tilt", confirmer=[])
    model = SvmModel([0] * 3, [1024] * 3, [np.multiply(place_g, 512).round()], [2000], -1000)
    return Profile(config, 0, model)


def test_the_feature_that_holds_a_score_down_is_named_with_the_value_that_would_pass():
    profile = one_fall_at([-0.5, -0.25, 1])
    weighing = weigh(profile, "predictor", to_counts([-0.5, -0.2, 0.1]))
    worst = weighing.features[0]
    assert (worst.name, worst.unit, worst.value) == ("tilt", "g", pytest.approx(0.1, abs=1e-3))
    rows = to_counts([[-0.5, -0.2, worst.instead - 0.01], [-0.5, -0.2, worst.instead]])
    assert (svm.scores(profile.config, profile.predictor, rows)[0] > 0).tolist() == [False, True]
    far = weigh(profile, "predictor", to_counts([2, 3, 3.2]))
    assert [(each.name, each.instead) for each in far.features[:2]] == [
        ("speed", -0.25),
        ("load", -0.5),
    ]


def test_the_feature_that_an_alarm_rests_on_is_named():
    weighing = weigh(one_fall_at([-0.1, -0.7, 0.3]), "predictor", to_counts([-0.1, -0.7, 0.3]))
    assert [each.name for each in weighing.features] == ["speed", "tilt", "load"]
    assert weighing.features[0].score_instead < 0 < weighing.features[2].score_instead


def test_features_that_are_called_never_negative_are_not():
    names = [name for name in offered() if never_negative(name)]
    config = Config(predictor=names, confirmer=[], max_vectors=1)
    noise = np.random.default_rng(0).normal(0, 0.7, (3000, 3))
    assert {"tilt", "push_peak"} < set(names)
    assert Extractor(config).feed(to_counts(np.vstack([FALL, noise]))).features.min() >= 0


@pytest.fixture
def explain(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([np.arange(len(FALL)) / RATE, FALL])
    np.savetxt("<b>.csv", rows, "%.9f", ",", header="time,x,y,z")

    def explain(line, status=0):
        assert main(["explain", *line.split()]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return explain


def test_text_json_and_page_say_the_same(explain):
    text = explain("<b>.csv --preset lean --profile starter -o why.html")
    facts, page = explain("<b>.csv --preset lean --json"), Path("why.html").read_text()
    assert [moment["kind"] for moment in facts["moments"]] == ["risk", "fall"]
    for moment in facts["moments"]:
        assert all(sentence in text for sentence in moment["sentences"])
        assert moment["sentences"][0] in page
        assert all(feature["name"] in page for feature in moment["weighing"]["features"])
    assert page.count("data:image/png") == 1 and "&lt;b&gt;.csv" in page and "<b>" not in page


def filed(profile):
    """A chip's folder with one fall, and then another patient's profile."""
    trace = GoldenChip(profile.config, profile).feed(to_counts(FALL))
    with Journal("chip") as journal:
        journal.keep_profile(profile, "P1")
        journal.add_fall("b-1", now := datetime.now(UTC))
        journal.record_path("b-1").parent.mkdir(exist_ok=True)
        journal.record_path("b-1").write_bytes(trace.records[0].data)
        journal.mark_recorded("b-1", now)
        journal.keep_profile(replace(profile, threshold=1), "P2")
    Path("alone.bin").write_bytes(trace.records[0].data)
    return trace.records[0]


def test_a_stored_fall_of_home_is_explained_as_its_recording_is(explain):
    profile = stimulus.profile(HOME)
    record, _ = filed(profile), profile.save("p.json")
    wanted = explain(f"<b>.csv --profile p.json --at {record.time / RATE} --json")["moments"][-1]
    for named in ("last --folder chip", "b-1 --folder chip", "chip", "chip/records/b-1.bin"):
        fall = explain(f"{named} --json")["moments"][-1]
        assert fall["weighing"] == wanted["weighing"] and fall["weighing"]["counts"] == record.score
    for key in ("loud", "peak_g2"):
        assert [frame[key] for frame in fall["frames"]] == [
            frame[key] for frame in wanted["frames"]
        ]
    assert "counted most" in explain("alone.bin --profile p.json -o why.html")
    assert "data:image/png" in Path("why.html").read_text()
    assert f"score of {record.score} counts" in explain("alone.bin")
    assert "give the one that was live" in explain("alone.bin --profile starter --preset home", 2)


def test_a_record_of_version_1_says_what_it_cannot_tell(explain):
    filed(starter_for(LEAN))
    text = explain("alone.bin")
    assert "A `lean` chip raised it" in text and "over the threshold" in text
    assert "version 1 cannot tell by how much, or which features" in text
    (record,) = play_back(recording(blows(8.5)), profile := fixed(PAPER, -9)).records
    assert explain_record(record, profile).moments[0].sentences[-1].endswith("is a fall.")


def test_a_stored_score_that_the_profile_does_not_give_is_not_explained_by_it():
    profile = stimulus.profile(HOME)
    (record,) = play_back(recording(FALL), profile).records
    fields = {"code": 2, "sequence": 0, "falls": 0, "time": 0, "threshold": 1, "score": 1}
    rows, own = np.ones((99, 4), int), {"profile_id": profile.id, "features": record.features}
    explained = explain_record(record.build(HOME, rows, **fields, **own), profile)
    assert "the chip's score was 1" in explained.warnings[0] and not explained.moments[0].weighing


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.csv --folder chip", "absent.csv: No such file"),
        ("last", "not a chip's folder"),
        ("b-9 --folder chip", "has no fall 'b-9'"),
        ("b-2 --folder chip", "cannot be explained"),
        (".", "name one recording"),
        ("cut.bin", "record has 1024 or 2048 bytes"),
        ("alone.bin --phase 0", "--phase is for a recording"),
        ("<b>.csv --at 99", "outside the recording"),
        ("<b>.csv --at nan", "outside the recording"),
        ("<b>.csv --start 99", "past the recording's end"),
        ("<b>.csv --start=-1", "zero or above"),
        ("<b>.csv --preset paper", "no starter fits"),
        ("<b>.csv -o <b>.csv", "must end in .html"),
    ],
)
def test_a_mistake_is_named_in_one_line(explain, line, cause):
    Path("cut.bin").write_bytes(filed(fixed(LEAN, 9, 9)).data[:99])
    with Journal("chip") as journal:
        journal.add_fall("b-2", datetime.now(UTC))
    error = explain(line, status=2)
    assert cause in error and error.count("\n") == 1


def test_a_time_in_a_long_gap_is_refused():
    gapped = Series(np.arange(2000) / RATE + 9000 * (np.arange(2000) > 999), blows())
    with pytest.raises(FallcoreError, match="long gap"):
        explain_recording(Recording.of("gap", gapped), fixed(LEAN, 9, 9), at_s=4000)
