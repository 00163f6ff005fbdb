"""One patient's falls as a printable page and as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.record import Record

from ..device.journal import Fall, Journal, stamp
from ..rendering import render
from ..spreadsheets import as_text
from .findings import Findings, afterwards, how_sure, posture, verdict

if TYPE_CHECKING:
    from .circumstances import Describer

_COLUMNS = ("id", "patient", "time", "cancelled", "has_record", "threshold_g2")
_MOST_RECORD_BYTES = 4096


def _record_file(path: Path, patient: str) -> Fall:
    with path.open("rb") as file:
        try:
            return Fall(path.stem, patient, None, Record(file.read(_MOST_RECORD_BYTES)))
        except FallcoreError as error:
            raise FallcoreError(f"{path}: {error}") from error


def read_falls(sources: Iterable[str | Path], patient: str | None = None) -> list[Fall]:
    """One patient's falls, oldest first, from chips' folders and single record files."""
    found: dict[object, Fall] = {}
    for source in map(Path, sources):
        if source.is_file():
            found[source.resolve()] = _record_file(source, patient or "")
            continue
        with Journal(source, create=False) as journal:
            found |= {fall.id: fall for fall in journal.falls()}
    patients = sorted({fall.patient for fall in found.values()})
    if patients and (len(patients) > 1 if patient is None else patient not in patients):
        raise FallcoreError(f"choose one with --patient: {', '.join(map(repr, patients))}")
    falls = [fall for fall in found.values() if patient in (None, fall.patient)]
    return sorted(falls, key=lambda fall: fall.time.timestamp() if fall.time else 0)


def _on_the_thigh() -> "Describer":
    from .circumstances import Describer  # scikit-learn is slow to import, and `events` needs none

    return Describer.shipped()


def _when(fall: Fall, findings: Findings | None) -> datetime | None:
    return fall.time and fall.time + timedelta(seconds=findings.impact_s if findings else 0)


def _outcome(fall: Fall) -> dict[str, Any]:
    outcome = None if fall.down_for_s is None else "still_down"
    if fall.up_within_s is not None:
        outcome = "recovered"
    return {"outcome": outcome, "down_for_s": fall.down_for_s, "up_within_s": fall.up_within_s}


def summary(fall: Fall, describer: "Describer | None" = None) -> dict[str, Any]:
    """A fall's line in the CSV. `time` is the impact's where there is a record."""
    record = fall.record
    findings = Findings.of(record) if record else None
    when = _when(fall, findings)
    values = (fall.id, fall.patient, when and stamp(when), fall.cancelled, bool(record))
    line = dict(zip(_COLUMNS, (*values, record and record.threshold_g2), strict=True))
    line |= asdict(findings) if findings else {field.name: None for field in fields(Findings)}
    line |= (describer(record) if describer else {}) | _outcome(fall)
    score = record.score if record else None
    return line | {"time_error_s": fall.time_error_s, "label": fall.label, "confirmer_score": score}


def _csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(as_text, row) for row in rows)])
    return "\ufeff" + text.getvalue()


def falls_csv(falls: Sequence[Fall], describer: "Describer | None" = None) -> str:
    """A line for each fall."""
    describer = describer or _on_the_thigh()
    header = summary(Fall("", "", None, None), describer)
    return _csv(header, (summary(fall, describer).values() for fall in falls))


def signals_csv(falls: Sequence[Fall]) -> str:
    """A line for each row of each record, timed from the verdict."""
    rows = (
        [fall.id, float(time), *axes.round(4).tolist(), round(float(svs), 4), int(risk)]
        for fall in falls
        if (r := fall.record)
        for time, axes, svs, risk in zip(r.times_s, r.acceleration_g, r.svs_g2, r.risk, strict=True)
    )
    return _csv(["id", "time_s", "x_g", "y_g", "z_g", "svs_g2", "fall_risk"], rows)


def _local(moment: datetime | None) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S %Z}" if moment else "time unknown"


def page(
    falls: Sequence[Fall], patient: str | None = None, describer: "Describer | None" = None
) -> str:
    """A self-contained HTML page, newest fall first, in this computer's time zone."""
    from . import chart  # Matplotlib is slow to import, and `events` needs none

    entries, describer = [], describer or _on_the_thigh()
    for number, fall in enumerate(falls, 1):
        findings = Findings.of(fall.record) if fall.record else None
        charts = chart.charts(fall.record, findings.impact_s) if fall.record and findings else []
        when = _local(_when(fall, findings))
        earlier = sum(other.label != "false" for other in falls[: number - 1])
        entries.append(
            {"number": number, "fall": fall, "found": findings, "when": when, "charts": charts}
            | {"earlier": earlier}
            | describer(fall.record)
        )
    return render(
        "report.html",
        patient=patient or (falls[0].patient if falls else "") or "unnamed patient",
        entries=entries[::-1],
        written=_local(datetime.now()),
        posture=posture,
        afterwards=afterwards,
        how_sure=how_sure,
        verdict=verdict,
        describer=describer,
        box=chart,
    )
