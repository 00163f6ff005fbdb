"""`fallcore run`, `vectors` and `features`: what they play and say, and what a file costs them."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from fallcore.cli import main
from fallcore.methods import model_file
from fallcore.methods.model import Finding
from fallcore.playback import play_back
from fallcore.plots import recording_figure
from fallcore.recordings import Recording, Series, open_recording, table
from fallcore.recordings.gaps import Shortened
from fallcore.starters import starter_for
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.formats import to_counts
from fallcore_sim import stimulus, synthetic
from fallcore_sim.vectors import vector_files, write_vectors

CONFIG = Config()
PROFILE = stimulus.profile(CONFIG)
FALL = stimulus.fall_clip(CONFIG) / 4096
TIME = np.arange(len(FALL)) / 256


def falls(*starts_s):
    """A fall from each start, with gaps between. The first gap lies between two chunks."""
    time = np.concatenate([TIME + start for start in starts_s])
    values, half = np.tile(FALL, (len(starts_s), 1)), len(FALL)
    chunks = [Series(time[:half], values[:half]), Series(time[half:], values[half:])]
    return Recording("falls", lambda: iter(chunks))


@pytest.fixture
def run(tmp_path, capsys):
    def run(values, profile=PROFILE):
        rows = np.column_stack([np.arange(len(values)) / 256, values])
        np.savetxt(tmp_path / "a.csv", rows, "%.6f", ",", header="time,x,y,z")
        path = profile.save(tmp_path / "p.json")
        assert main(["run", str(tmp_path / "a.csv"), "--profile", str(path), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_run_reports_the_chips_saturation_flags(run):
    offsets = [32767] * len(PROFILE.predictor.offsets)
    clipped = run(FALL, replace(PROFILE, predictor=replace(PROFILE.predictor, offsets=offsets)))
    assert clipped["saturated"]["SCALE_SATURATED"] == 10 * len(FALL) // 256
    assert "scaled features were clipped" in clipped["warnings"][0]
    assert "SAMPLE_SATURATED" not in clipped["saturated"]
    struck = run(np.vstack([FALL, [[9, 0, 0]] * 5, FALL]))
    assert any("SAMPLE_SATURATED" in warning for warning in struck["warnings"])


def test_both_engines_report_the_same(compiler):
    recording = Recording.of("hard", Series(TIME, FALL * 4))
    golden = play_back(recording, PROFILE)
    assert golden.warnings and play_back(recording, PROFILE, "rtl") == golden


def test_run_parses_no_more_than_a_files_head_twice(run, monkeypatch):
    parsed, read = [], table.Rows.read

    def counting(rows, blocks):
        for values, texts in read(rows, blocks):
            parsed.append(len(values))
            yield values, texts

    monkeypatch.setattr(table.Rows, "read", counting)
    run(np.tile(FALL, (10, 1)))
    assert 0 <= sum(parsed) - 10 * len(FALL) <= table.HEAD_LINES


def test_a_shortened_gap_changes_no_alarm_and_no_record():
    recording, chip = falls(0, 400.3, 700), GoldenChip(CONFIG, PROFILE)
    events = chip.feed(to_counts(recording.acceleration(256))).events
    played = play_back(recording, PROFILE)
    assert [event.kind for event in events].count("fall") == 3
    assert (played.events, played.records) == (events, chip.store.records)


def test_a_methods_model_keeps_the_files_times_over_a_gap(tmp_path, monkeypatch, capsys):
    class Loudest:
        """Stands in for a model: it finds the loudest moment."""

        method, site, setup = SimpleNamespace(name="loudest"), None, SimpleNamespace(sensors=())

        def run(self, recording):
            at_s = np.linalg.norm(recording.acceleration(10), axis=1).argmax() / 10
            assert at_s < 120
            return [Finding("fall", at_s + 1, at_s)]

    monkeypatch.setattr(model_file, "load", lambda path: Loudest())
    rows = [f"{n / 10 + 500_000 * (n >= 50)},0,{1 + (n == 70)},0" for n in range(100)]
    (tmp_path / "a.csv").write_text("\n".join(["time (s),x,y,z", *rows, ""]))
    main(["run", str(tmp_path / "a.csv"), "--method", "loudest", "--profile", "m.json", "--json"])
    (event,) = json.loads(capsys.readouterr().out)["events"]
    assert (event["time_s"], event["impact_s"]) == (500_008, 500_007)


def test_a_weeks_gap_is_played_in_two_minutes():
    recording = falls(0, 600_000)
    assert len(Shortened(recording).recording.acceleration(1)) < 120
    first, second = (e.time_s for e in play_back(recording, PROFILE).events if e.kind == "fall")
    assert second - first == 600_000


@pytest.fixture
def gapped(tmp_path, monkeypatch):
    """A file with a fall at its start, and another a week later."""
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([np.append(TIME, TIME + 600_000), np.vstack([FALL, FALL])])
    np.savetxt("gap.csv", rows, "%.6f", ",", header="time,x,y,z")
    return "gap.csv"


def test_vectors_hurry_through_a_gap_and_say_so(gapped, capsys):
    assert main(["vectors", gapped, "-o", "vec"]) == 0
    assert "hurried through" in capsys.readouterr().err
    assert len(Path("vec/samples.hex").read_text().splitlines()) < 120 * 256
    assert Path("vec/fall.hex").read_text().count("_00000001") == 2


def test_vectors_are_the_same_in_any_chunks(tmp_path):
    samples = to_counts(FALL)
    paths = write_vectors(PROFILE, iter(np.array_split(samples, 7)), tmp_path)
    assert {path.name: path.read_text() for path in paths} == vector_files(PROFILE, samples)


def test_features_keep_the_files_times_over_a_gap(gapped):
    Path("list.csv").write_text(f"file,subject,class\n{gapped},P1,fall\n")
    assert main(["features", "list.csv", "-o", "t.csv"]) == 0
    written = pd.read_csv("t.csv")
    assert len(written) < 1200 and written["time_s"].is_monotonic_increasing
    first, second = written[:60], written[-60:]
    assert np.allclose(second["time_s"], first["time_s"] + 600_000, rtol=0, atol=1e-3)
    assert np.allclose(second["load (g)"], first["load (g)"], atol=0.02)
    assert abs(written["load (g)"][written["from_impact_s"].between(-0.2, 0.2)]).max() > 0.5


def test_a_picture_spans_a_gap_with_few_points():
    (line, *_) = recording_figure(falls(0, 600_000)).axes[0].lines
    assert line.get_xdata()[-1] > 600_000 and len(line.get_xdata()) < 50_000


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With a fall that the starter of `lean` detects, and a walk."""
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    for name in ("fall_forward", "walk"):
        values = synthetic.motion(name, np.random.default_rng(0), 100, 12).acceleration_g
        rows = np.column_stack([np.arange(len(values)) / 100, values])
        np.savetxt(f"mine/{name}.csv", rows, "%.4f", ",", header="time,x,y,z")
    return Path("mine")


def falls_by_file(capsys, command, status=0):
    assert main([*command.split(), "--preset", "lean", "--json"]) == status
    results = map(json.loads, capsys.readouterr().out.splitlines())
    return {Path(r["file"]).stem: [e["kind"] for e in r["events"]].count("fall") for r in results}


def test_run_takes_the_starter_by_name_and_folders_of_each_kind(folder, capsys):
    both = {"fall_forward": 1, "walk": 0}
    assert falls_by_file(capsys, "run mine --profile starter") == both
    assert falls_by_file(capsys, "run mine/walk.csv mine/fall_forward.csv") == both
    (folder / "manifest.csv").write_text("file,subject,class\nfall_forward.csv,P1,fall\n")
    for listed in ("mine", "mine/manifest.csv"):
        assert falls_by_file(capsys, f"run {listed}") == {"fall_forward": 1}
    header, *rows = (folder / "walk.csv").read_text().splitlines()
    labelled = [f"{header},file,label", *(f"{row},a,walk" for row in rows)]
    Path("labelled.csv").write_text("\n".join(labelled))
    assert falls_by_file(capsys, "run labelled.csv") == {"labelled": 0}
    Path("empty").mkdir()
    assert falls_by_file(capsys, "run empty mine/walk.csv", status=2) == {"walk": 0}


def test_run_plays_a_data_sets_folder(data_dir, capsys):
    folder = next((data_dir / "mobifall").rglob("FOL_acc_2_1.txt")).parent
    played = falls_by_file(capsys, f"run {folder}")
    assert list(played) == sorted(path.stem for path in folder.glob("*_acc_*"))


def test_vectors_take_the_starter_by_name(folder):
    assert main(["vectors", "-o", "vec", "--profile", "starter", "--preset", "lean"]) == 0
    words = Path("vec/profile.hex").read_text().splitlines()[1:]
    assert bytes.fromhex("".join(words)) == starter_for(Config("lean")).image()


@pytest.mark.parametrize("how", ["--preset lean", "--preset lean --profile starter", "--profile p"])
def test_features_mark_just_the_frames_that_the_profile_runs(folder, how):
    (profile := starter_for(Config("lean"))).save("p")
    assert main(f"features mine/fall_forward.csv --model confirmer -o t.csv {how}".split()) == 0
    samples = to_counts(open_recording("mine/fall_forward.csv").acceleration(100))
    trace = GoldenChip(profile.config, profile).feed(samples)
    assert pd.read_csv("t.csv")["runs"].tolist() == trace.candidates.tolist()
    resting = np.isin(trace.codes, profile.config.design.candidates) & ~trace.candidates
    assert trace.falls.any() and resting.any()
