"""What a model's alarms came to on one trial, and the rates over many."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import binomtest

from fallcore_golden.profile import Profile

from ..recordings import Kind

TASKS = ("prediction", "detection")
FEWEST_HOURS = 0.1
"""No rate an hour is printed from less activity than this."""


class Setting(enum.StrEnum):
    """How a recording came about."""

    STAGED = "staged"
    """One fall or activity, done on request."""
    WEAR = "wear"
    """Daily life, whose false alarms are counted by the day."""
    HANDLING = "handling"
    """The sensor being carried, fitted or left lying. It is never counted as wear."""


@dataclass(frozen=True)
class Alarms:
    """One kind of alarm in one trial."""

    count: int
    timing_s: float | None
    """For a fall that was caught, the lead of the prediction or the latency of the detection."""
    strength: float
    """The score that came nearest to the alarm (in time, for a fall), for the ROC curve."""
    shifted: tuple[int, ...] = ()
    """With the score moved by each of `wear.SHIFTS`: the count or, for a fall, 1 if caught."""
    times_s: tuple[float, ...] = ()
    """When each rose, on the clock of the trial's file."""


@dataclass(frozen=True)
class Playing:
    """How a chip was given a trial: enough to give it the same again."""

    profile: Profile
    arguments: tuple[str, ...]
    """The file and flags for `fallcore explain`; none if the trial has no file."""
    impact_s: float | None
    """On the file's clock."""


@dataclass(frozen=True)
class Outcome:
    name: str
    subject: str
    activity: str
    kind: Kind
    duration_s: float
    prediction: Alarms
    detection: Alarms
    set_name: str = ""
    setting: Setting = Setting.STAGED
    playing: Playing | None = None


def grouped(outcomes: Sequence[Outcome], field: str) -> dict[str, list[Outcome]]:
    """The outcomes for each value of `field`, in order of value."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(getattr(outcome, field), []).append(outcome)
    return dict(sorted(groups.items()))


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
    for name in TASKS:
        if not (task := result.get(name)):
            continue
        text.append(
            f"{name:10}  sensitivity {describe(task, 'sensitivity')}, "
            f"specificity {describe(task, 'specificity')}"
        )
        details = {
            "median lead {:.0f} ms before the rule-derived impact": task.get("median_lead_ms"),
            "median latency {:.0f} ms": task.get("median_latency_ms"),
            "{:.1f} false alarms an hour": task["false_alarms_per_hour"]
            if task["daily_hours"] >= FEWEST_HOURS
            else None,
        }
        parts = [form.format(value) for form, value in details.items() if value is not None]
        if task["near_falls_alarmed"] is not None:
            parts.append(f"near-falls alarmed {describe(task, 'near_falls_alarmed')}")
        text += [f"{'':10}  {', '.join(parts)}"] * bool(parts)
    return text
