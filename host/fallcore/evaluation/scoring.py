"""What the quantised golden model does on one trial, and the rates over many."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation
from scipy.stats import binomtest

from fallcore_golden.chip import GoldenChip
from fallcore_golden.formats import VOTES, WORD_MAX
from fallcore_golden.profile import Profile

from ..recordings import Kind
from ..training.examples import Example, led_in
from ..training.labels import DETECTION_S

PREDICTION_S = 1.0


@dataclass(frozen=True)
class Wear:
    """How the sensor sits when tested."""

    upside_down: bool = False
    turn_degrees: float = 0.0

    def matrix(self) -> Any:
        angles = [self.turn_degrees, 180 * self.upside_down]
        return Rotation.from_euler("yz", angles, degrees=True).as_matrix()


@dataclass(frozen=True)
class Alarms:
    """One kind of alarm in one trial."""

    count: int
    timing_s: float | None
    """For a fall that was caught, the lead of the prediction or the latency of the detection."""
    strength: float
    """The score that came nearest to the alarm (in time, for a fall), for the ROC curve."""


@dataclass(frozen=True)
class Outcome:
    name: str
    subject: str
    activity: str
    kind: Kind
    duration_s: float
    prediction: Alarms
    detection: Alarms


def score(profile: Profile, example: Example, wear: Wear) -> Outcome:
    """Stream the whole trial through a freshly reset chip."""
    rate, lead_in = profile.config.sample_rate_hz, example.lead_in
    samples = led_in(example.acceleration_g @ wear.matrix().T, lead_in)
    trace = GoldenChip(profile.config, profile).feed(samples)
    impact = example.impact_s if example.kind is Kind.FALL else None

    def alarms(kind: str, at: Any, values: Any, earliest: float, latest: float) -> Alarms:
        times = np.array([(e.sample - lead_in) / rate for e in trace.events if e.kind == kind])
        caught = times[:0]
        if impact is not None:
            caught = times[(times - impact >= earliest) & (times - impact <= latest)] - impact
            after = (at - lead_in) / rate - impact
            values = values[(after >= earliest) & (after <= latest)]
        timing = abs(float(caught[0])) if len(caught) else None
        return Alarms(len(times), timing, float(values.max(initial=-1e3)))

    signals = trace.signals
    votes = sliding_window_view(np.append([-1e9] * (VOTES - 1), trace.scores), VOTES).min(axis=1)
    frames, strengths = signals.frames[trace.candidates], trace.confirm_scores / WORD_MAX
    if not profile.confirmer:
        peaks = [signals.svs[max(end - 3 * rate, 0) : end].max() for end in frames]
        strengths = np.array(peaks, float) / max(profile.threshold, 1)
    return Outcome(
        example.name,
        example.subject,
        example.activity,
        example.kind,
        len(example.acceleration_g) / rate,
        alarms("risk", signals.decisions, votes / WORD_MAX, -PREDICTION_S, -1e-9),
        alarms("fall", frames, strengths, 0, DETECTION_S),
    )


def share(name: str, hits: int, total: int) -> dict[str, Any]:
    """A share with its counts and Wilson's 95 % interval; None if there is nothing to count."""
    interval = binomtest(hits, total).proportion_ci(method="wilson") if total else None
    return {
        name: hits / total if total else None,
        f"{name}_counts": [hits, total],
        f"{name}_interval": interval and [float(interval.low), float(interval.high)],
    }


def rates(outcomes: Sequence[Outcome]) -> dict[str, dict[str, Any]]:
    """Sensitivity, specificity and timing, for `prediction` and for `detection`."""
    result = {}
    hours = sum(o.duration_s for o in outcomes if o.kind is Kind.DAILY) / 3600
    for task, timing in (("prediction", "median_lead_ms"), ("detection", "median_latency_ms")):
        falls, near, daily = ([getattr(o, task) for o in outcomes if o.kind is k] for k in Kind)
        caught = [alarms.timing_s for alarms in falls if alarms.timing_s is not None]
        result[task] = {
            **share("sensitivity", len(caught), len(falls)),
            **share("specificity", sum(not alarms.count for alarms in daily), len(daily)),
            **share("near_falls_alarmed", sum(bool(alarms.count) for alarms in near), len(near)),
            "false_alarms_per_hour": sum(a.count for a in daily) / hours if hours else None,
            "daily_hours": hours,
            timing: 1000 * float(np.median(caught)) if caught else None,
        }
    return result


def describe(task: dict[str, Any], name: str) -> str:
    """One rate as text, with its counts and interval."""
    if task[name] is None:
        return "none to count"
    (hits, total), (low, high) = task[f"{name}_counts"], task[f"{name}_interval"]
    return f"{100 * task[name]:.1f} % ({hits}/{total}; {100 * low:.0f}–{100 * high:.0f})"


def lines(result: dict[str, Any]) -> list[str]:
    """The result of `rates` for a terminal."""
    text = []
    for name in ("prediction", "detection"):
        if not (task := result.get(name)):
            continue
        text.append(
            f"{name:10}  sensitivity {describe(task, 'sensitivity')}, "
            f"specificity {describe(task, 'specificity')}"
        )
        details = {
            "median lead {:.0f} ms before the rule-derived impact": task.get("median_lead_ms"),
            "median latency {:.0f} ms": task.get("median_latency_ms"),
            "{:.1f} false alarms an hour": task["false_alarms_per_hour"],
        }
        parts = [form.format(value) for form, value in details.items() if value is not None]
        if task["near_falls_alarmed"] is not None:
            parts.append(f"near-falls alarmed {describe(task, 'near_falls_alarmed')}")
        text += [f"{'':10}  {', '.join(parts)}"] * bool(parts)
    return text
