"""What was read from a recording, and what its user should know about it."""

from dataclasses import dataclass

import numpy as np

from fallcore_golden.errors import FallcoreError

from . import resample
from .model import Recording

SLOWEST_HZ = 40
"""An impact lasts some tens of milliseconds."""
SENSOR_RANGES_G = np.array([2, 4, 6, 8, 16])


@dataclass(frozen=True)
class Summary:
    file: str
    samples: int
    duration_s: float
    rate_hz: float
    mean_g: list[float]
    """Along x, y and z as the file names them."""
    peak_g: float
    assumed: dict[str, str]
    warnings: list[str]


def summarise(recording: Recording) -> Summary:
    """Go through the whole recording once."""
    count = gaps = at_peak = 0
    total, last, longest, peak, pace = np.zeros(3), 0.0, 0.0, 0.0, None
    try:
        for chunk in resample.from_zero(recording.chunks()):
            pace = pace or resample.Pace.of(chunk.time_s)
            steps = np.diff(chunk.time_s, prepend=last)
            gaps += int((steps > max(pace.gap_s, 0.25)).sum())
            longest, last = max(longest, steps.max()), float(chunk.time_s[-1])
            count, total = count + len(steps), total + chunk.values.sum(axis=0)
            sizes = np.abs(chunk.values)
            if sizes.max() > 1.01 * peak:
                at_peak = 0
            peak = max(peak, float(sizes.max()))
            at_peak += int((sizes > 0.99 * peak).sum())
    except resample.TimeError as error:
        raise FallcoreError(f"{recording.name}: {error}") from error

    rate, warnings = (count - 1) / last, list(recording.warnings)
    if pace and 1 / pace.period_s < SLOWEST_HZ:
        warnings.append(f"{rate:.3g} Hz is too slow to catch impacts: record at 50 Hz or more")
    if gaps:
        warnings.append(f"{gaps} gaps, the longest {longest:.2f} s, are bridged by straight lines")
    if at_peak >= 2 and np.isclose(peak, SENSOR_RANGES_G, rtol=0.04).any():
        warnings.append(f"the sensor clipped at ±{peak:.2f} g in {at_peak} readings")
    elif peak > 8:
        warnings.append(f"the peak of {peak:.1f} g is clipped to the chip's ±8 g")
    assumed = recording.assumed | {"axes": recording.axes}
    if pace and pace.bursty:
        assumed["stamps"] = "in bursts or repeated, so samples are spread evenly between them"
    mean = (total / count).tolist()
    return Summary(recording.name, count, last, rate, mean, peak, assumed, warnings)
