"""What a record says about its fall."""

from dataclasses import dataclass

import numpy as np

from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.formats import Floats
from fallcore_golden.record import Record

POSTURE_S = 0.5
BEFORE_S = 2
"""The posture before is taken from this long before the impact, or from the record's start."""
PREDICTION_S = 1.0
"""Fall Risk counts as a prediction if it was up at some time this long before the impact."""


def _tilt(rows: Floats) -> int | None:
    """Degrees between the sensor's y axis and the vertical, unless the rows are not gravity."""
    gravity = np.median(rows, axis=0)
    size = float(np.linalg.norm(gravity))
    return round(float(np.degrees(np.arccos(gravity[1] / size)))) if 0.6 < size < 1.4 else None


@dataclass(frozen=True)
class Findings:
    """Times are as fine as the record's rows."""

    impact_s: float
    """The row of highest SVS in the frames that the chip judged, in seconds from the verdict."""
    peak_g: float
    peak_svs_g2: float
    lead_ms: int | None
    """From the rise of Fall Risk to the impact; None if the fall was not predicted."""
    tilt_before_deg: int | None
    tilt_after_deg: int | None

    @classmethod
    def of(cls, record: Record) -> "Findings":
        rate, rows, risk = record.row_rate_hz, record.acceleration_g, record.risk
        judged = max(len(rows) - CODE_BITS * rate, 0)
        impact, span = judged + int(record.svs_g2[judged:].argmax()), round(POSTURE_S * rate)
        before = max(impact - BEFORE_S * rate, 0)
        warned, lead_ms = np.flatnonzero(risk[:impact]), None
        if len(warned) and impact - warned[-1] <= PREDICTION_S * rate:
            calm = np.flatnonzero(~risk[: warned[-1]])
            lead_ms = round(1000 * (impact - (int(calm[-1]) + 1 if len(calm) else 0)) / rate)
        return cls(
            float(record.times_s[impact]),
            round(float(np.linalg.norm(rows[judged:], axis=1).max()), 2),
            round(float(record.svs_g2[impact]), 2),
            lead_ms,
            _tilt(rows[before : before + span]) if impact >= span else None,
            _tilt(rows[-span:]) if impact < len(rows) - span else None,
        )
