"""The physician's page and its CSV."""

import csv
import io
import re
from datetime import UTC, datetime

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device.journal import Fall, Journal
from fallcore.reports.findings import Findings
from fallcore.reports.report import falls_csv, page, read_falls, signals_csv
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE, SVS_ONE
from fallcore_golden.record import Record
from fallcore_golden.support.files import write_atomic

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
TRAILER = {"code": 2, "sequence": 0, "falls": 0, "time": 0, "threshold": 256, "profile_id": 0}


def record(risk=slice(36, 44), first=0):
    """Upright, 5 g in row 40 of 64, then lying."""
    rows = np.zeros((64, 4), np.int64)
    rows[:40, 1], rows[41:, 2] = ONE, ONE
    rows[40] = 0, 3 * ONE, 4 * ONE, 20 * SVS_ONE
    rows[risk, 3] |= 1 << 15
    return Record.build(Config(), rows[first:], **TRAILER)


def test_findings():
    assert Findings.of(record()) == Findings(-23 / 16, 5.0, 20.0, 250, 0, 90)
    assert Findings.of(record(first=38)).tilt_before_deg is None


def test_what_happened_long_before_is_not_taken_for_the_fall():
    rows = np.zeros((126, 4), np.int64)
    rows[:50, 2], rows[50:, 1] = ONE, ONE
    rows[20], rows[100] = (0, 7 * ONE, 0, 30 * SVS_ONE), (0, 3 * ONE, 0, 4 * SVS_ONE)
    found = Findings.of(Record.build(Config(), rows, **TRAILER))
    assert (found.impact_s, found.peak_g, found.tilt_before_deg) == (-25 / 16, 3.0, 0)


@pytest.mark.parametrize("risk", [slice(0, 0), slice(40, 50), slice(2, 10)])
def test_a_late_or_stale_warning_is_no_prediction(risk):
    assert Findings.of(record(risk)).lead_ms is None


@pytest.mark.parametrize("name", ["=1+1", " @x", '-<script>alert("Zoë")</script>,\n'])
def test_a_name_stays_text(name):
    falls = [Fall("a-1", name, NOON, record()), Fall("a-2", name, NOON, None, True, "full")]
    html = page(falls)
    assert "<script" not in html and "http" not in html.replace("http-equiv", "")
    assert html.count("<polyline") == 4
    assert "250 ms before impact" in html and "There is no record: full" in html
    lines = list(csv.DictReader(io.StringIO(falls_csv(falls), newline="")))
    assert [line["patient"] for line in lines] == [f"'{name}"] * 2
    assert (lines[0]["time"], lines[1]["peak_g"]) == ("2026-03-01T11:59:58.562+00:00", "")
    assert signals_csv(falls).splitlines()[41] == "a-1,-1.4375,0.0,3.0,4.0,20.0,1"


def test_a_single_record_file_makes_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "event.bin").write_bytes(record().data)
    assert main(["report", "event.bin", "--patient", "Ann"]) == 0
    assert "Fall report: Ann" in (tmp_path / "report.html").read_text()
    (tmp_path / "event.bin").write_bytes(record().data[::-1])
    assert main(["report", "event.bin"]) == 2


def test_patients_are_never_mixed_and_a_lost_file_hides_no_fall(tmp_path):
    with Journal(tmp_path) as journal:
        for name in ("Ann", "Bob"):
            journal.set("patient", name)
            journal.add_fall(f"{name}-1", NOON)
            journal.mark_recorded(f"{name}-1", NOON)
    for patient in (None, "Cy"):
        with pytest.raises(FallcoreError, match="'Ann', 'Bob'"):
            read_falls([tmp_path], patient)
    (fall,) = read_falls([tmp_path, tmp_path], "Bob")
    assert (fall.id, fall.record) == ("Bob-1", None) and "No such file" in fall.problem
    assert "0 falls on record" in page([])


def test_a_label_and_the_confirmers_score_are_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    config, rows = Config("home"), np.tile([0, ONE, 0, 0], (64, 1))
    features = np.zeros(len(config.design.confirmer), np.int64)
    kept = Record.build(config, rows, **TRAILER, features=features, score=412)
    with Journal("fallcore-data") as journal:
        for name, data in {"a-1": kept.data, "a-2": record().data, "a-3": record().data}.items():
            journal.add_fall(name, NOON)
            write_atomic(journal.record_path(name), data)
            journal.mark_recorded(name, NOON)
        journal.mark_cancelled("a-2")
    assert main("label a-1 false".split()) == main("label last real".split()) == 0
    assert "a-3 at 2026-03-01T11:59:58.562+00:00 is now a real fall" in capsys.readouterr().out
    for mistake in ("label a-4 real", "label last maybe", "label last real --folder absent"):
        assert main(mistake.split()) == 2
    assert main("report --csv falls.csv".split()) == 0
    lines = csv.DictReader((tmp_path / "falls.csv").read_text().splitlines())
    found = [(line["label"], line["confirmer_score"]) for line in lines]
    assert found == [("false", "412"), ("", ""), ("real", "")]
    html = (tmp_path / "report.html").read_text()
    assert re.findall(r"Label: <strong>(.*?)<", html) == [
        "real fall",
        "not labelled",
        "false alarm",
    ]
    assert re.findall(r"Earlier falls</dt><dd>(.)", html) == ["1", "0", "0"]
    assert re.findall(r"score</dt><dd>(.*?)<", html) == ["+412"]
    assert "1 is labelled a false alarm" in html and html.count("hints at a false alarm") == 1
    assert main("label a-1 none".split()) == 0 and read_falls(["fallcore-data"])[0].label is None
