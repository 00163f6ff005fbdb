"""Direction and prior activity in the report, from records that the golden chip made."""

import csv
import io
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore import STARTER_PROFILE
from fallcore.cli import main
from fallcore.device.journal import Fall
from fallcore.methods import chip_record, model_file
from fallcore.methods.classifiers.task_rule import Answer
from fallcore.methods.fitting.training import train_method
from fallcore.methods.signals.motion import Motion
from fallcore.recordings import load_trials
from fallcore.reports import circumstances, held_out
from fallcore.reports.circumstances import HELD_OUT, SITES, Describer, Measured
from fallcore.reports.report import falls_csv, page
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.core.filters import Filters, sum_vector_square
from fallcore_golden.core.history import History
from fallcore_golden.formats import to_counts
from fallcore_golden.presets import PRESETS
from fallcore_golden.record import Record
from fallcore_sim import stimulus, synthetic


def acceleration(direction, before="stand"):
    rng = np.random.default_rng(3)
    first, fall = (
        synthetic.motion(name, rng).acceleration_g for name in (before, f"fall_{direction}")
    )
    first += first - [0, 1, 0]  # the synthetic patient's own walk is a shuffle
    return np.concatenate([first[: 6 * 256], fall[2 * 256 + 64 :]])


def record(rows, slots=4):
    """What the chip stores, under the profile that the simulated chip is tested with."""
    config = Config(record_slots=slots)
    chip = GoldenChip(config, replace(stimulus.profile(config), threshold=2 * 128))
    chip.feed(to_counts(rows))
    return chip.store.records[-1]


@pytest.mark.parametrize("slots", [2, 4])
def test_the_method_learns_from_the_very_rows_that_the_chip_stores(slots):
    rows = acceleration("forward", "walk")
    made = record(rows, slots)
    kept, end = chip_record.record_rows(made), (made.time + 1) // 16
    assert len(kept) > 120
    assert np.array_equal(chip_record.chip_rows(Motion(256, rows))[end - len(kept) : end], kept)


@pytest.mark.parametrize("slots", [2, 4])
@pytest.mark.parametrize("direction", ["forward", "backward", "sideways"])
def test_a_strapped_sensor_gives_the_direction(direction, slots):
    said = Describer.shipped("waist")(record(acceleration(direction), slots))
    assert (said["direction"], said["activity_before"]) == (direction, "standing")


def test_walking_before_the_fall_is_seen():
    assert (
        Describer.shipped()(record(acceleration("forward", "walk")))["activity_before"] == "walking"
    )


def test_what_the_model_cannot_know_is_uncertain():
    describer, rows = Describer.shipped("waist"), acceleration("forward")
    knocked = np.linalg.norm(rows, axis=1)[:, None] * [0, 1, 0]
    for odd in (knocked, rows[:, [1, 0, 2]], rows * [-1, -1, 1]):  # stays up, lay, upside down
        assert describer(record(odd))["direction"] == "uncertain"
    soon = describer(record(rows[5 * 256 + 128 :]))
    assert (soon["direction"], soon["activity_before"]) == ("forward", "uncertain")
    rule, level = describer.model.rules["type"], describer.model.variant.levels["type"]
    torn = replace(rule.stages[-1], weights=0 * rule.stages[-1].weights)
    assert str(replace(rule, stages=(torn,)).answer(level, np.zeros((1, 32)))) == "uncertain"


@pytest.mark.parametrize("preset", PRESETS)
def test_the_direction_is_the_same_on_every_preset_however_late_the_verdict(preset):
    config, rows = Config(preset), acceleration("backward")
    rate, rows = config.sample_rate_hz, np.concatenate([rows, np.tile(rows[-1], (512, 1))])
    samples = to_counts(rows[np.arange(len(rows) * rate // 256) * 256 // rate])
    median, high = Filters(config).feed(samples)
    svs, history = sum_vector_square(high), History(config)
    history.feed(median, svs, np.zeros(len(svs), bool))
    for frames_later in (1, 2, 3):
        last = (int(svs.argmax()) // rate + 1 + frames_later) * rate - 1
        trailer = {"sequence": 0, "falls": 0, "time": last, "threshold": 256, "profile_id": 0}
        trailer["features"] = [0] * len(config.design.confirmer)
        made = Record.build(config, history.rows(last), code=1 << frames_later, **trailer)
        said = Describer.shipped("waist")(made)
        assert (said["direction"], said["activity_before"]) == ("backward", "standing")


def saying(label, probability):
    """A model that gives this answer to everything."""
    return SimpleNamespace(answer=lambda *_: Answer(label, probability >= 0.8, probability))


def test_a_thigh_needs_two_models_to_agree_and_a_pocket_one_that_is_very_sure():
    made = record(acceleration("forward"))

    def direction(site, **models):
        return replace(Describer.shipped(site), **models)(made)["direction"]

    sure, unsure = saying("forward", 0.9), saying("forward", 0.6)
    assert direction("thigh", strapped=sure, model=unsure) == "forward"
    assert direction("thigh", strapped=unsure, model=sure) == "uncertain"
    assert direction("thigh", strapped=sure, model=saying("backward", 0.6)) == "uncertain"
    assert direction("pocket", model=sure) == "uncertain"
    assert direction("pocket", model=saying("forward", 0.995)) == "forward"


def test_the_page_and_the_csv_give_the_measured_accuracy_beside_the_answer():
    falls = [Fall("a", "Ann", None, record(acceleration("backward"))), Fall("b", "Ann", None, None)]
    score = Measured(12, 16, 20, "2 people", {"backward": [10, 12], "sideways": [2, 4]})
    describer = replace(Describer.shipped("chest"), scores={"type": score})
    html = " ".join(page(falls, describer=describer).split())
    assert 'backward<span class="small measured">in tests, this answer was right 10 of 12' in html
    assert "tested on 20 falls from 2 people. It said “uncertain” for 4 (20" in html
    assert "12 were right (75" in html and "interval 51–90" in html and "a guess" not in html
    assert "University of Málaga" in html and "Event a" not in html
    first, second = csv.DictReader(io.StringIO(falls_csv(falls, describer)))
    assert (first["direction"], first["direction_accuracy"]) == ("backward", "0.75")
    assert second["direction"] == second["activity_accuracy"] == ""

    poor = replace(describer, scores={"type": Measured(3, 12, 20, "", {"forward": [3, 12]})})
    html = page(falls, describer=poor)
    assert "not clearly better than a guess" in html and "too rarely in tests" in html


@pytest.mark.parametrize(
    "score",
    [
        Measured(1, 1, 1, "", {"backward": [1, 1]}),
        Measured(9, 9, 30, "", {"backward": [9, 9]}),
        Measured(3, 4, 30, ""),
    ],
)
def test_no_figure_is_printed_from_a_few_cases(score):
    falls = [Fall("a", "Ann", None, record(acceleration("backward")))]
    describer = replace(Describer.shipped("chest"), scores={"type": score})
    html = page(falls, describer=describer)
    assert "too rarely in tests" in html and not re.search(r"\d of \d|\d (was|were) right", html)
    assert describer(falls[0].record)["direction_accuracy"] is None


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([30, 40], "in tests, 30 of 40 answers were right"),
        ([0, 0], "“uncertain” for 50"),
        ([9, 4], "Its accuracy was not measured"),
        ("many", "Its accuracy was not measured"),
    ],
)
def test_a_users_own_model_is_printed_with_its_own_scores(tmp_path, counts, words):
    document = json.loads((circumstances.SHIPPED / "waist.json").read_text())
    scores = {"accuracy_counts": [30, 50], "accuracy_when_sure_counts": counts}
    document["provenance"] = {"cross_validation": scores | {"activity": scores}}
    (tmp_path / "own.json").write_text(json.dumps(document))
    falls = [Fall("a", "Ann", None, record(acceleration("backward")))]
    assert words in page(falls, describer=Describer.load(tmp_path / "own.json"))


def test_a_users_own_model_and_its_words_stay_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.bin").write_bytes(record(acceleration("backward")).data)
    document = json.loads((circumstances.SHIPPED / "waist.json").read_text())
    document["rules"]["type"]["classes"][0], document["provenance"] = "=<b>", {}
    del document["rules"]["activity"]
    (tmp_path / "own.json").write_text(json.dumps(document))
    assert main(["report", "r.bin", "--model", "own.json", "--csv", "f.csv", "--json"]) == 0
    (event,) = json.loads(capsys.readouterr().out)["events"]
    keys = "direction", "direction_accuracy", "activity_before", "activity_accuracy"
    assert [event[key] for key in keys] == ["=<b>", None, "uncertain", None]
    html = (tmp_path / "report.html").read_text()
    assert "<b>" not in html and "accuracy not measured" in html
    assert ",'=<b>," in (tmp_path / "f.csv").read_text()
    assert main(["report", "r.bin", "--model", str(STARTER_PROFILE)]) == 2


@pytest.mark.parametrize("site", SITES)
def test_a_shipped_model_holds_only_weights_learnt_from_umafall(site):
    model = Describer.shipped(site).model
    assert model.provenance["sources"] == ["UMAFall"]
    learnt = {person.split()[-1] for person in model.provenance["subjects"]}
    assert learnt and learnt.isdisjoint(HELD_OUT["UMAFall"])
    kinds = {type(stage).__name__ for rule in model.rules.values() for stage in rule.stages}
    assert kinds == {"Scale", "Softmax"}


@pytest.mark.slow
def test_the_shipped_model_is_what_training_gives(data_dir):
    trials = load_trials([data_dir / "umafall"]).trials
    made = train_method([t for t in trials if t.subject not in HELD_OUT["UMAFall"]], "record")
    shipped = model_file.load(circumstances.SHIPPED / "pocket.json")
    for task, rule in made.rules.items():
        assert np.allclose(
            rule.stages[-1].weights, shipped.rules[task].stages[-1].weights, atol=0.02
        )


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["plus", "lean"])
@pytest.mark.parametrize("site", ["thigh", "pocket"])
def test_the_printed_figure_holds_on_the_records_of_new_people(data_dir, site, preset):
    printed = Describer.shipped(site).measured("type")
    found = held_out.direction(data_dir, site, preset)
    # A new starter may store a few more or fewer of the falls.
    assert found.accuracy > printed.accuracy - 0.05
    assert found.named / found.total == pytest.approx(printed.named / printed.total, abs=0.25)
