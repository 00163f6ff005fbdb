"""False alarms for each day worn, and how they trade against sensitivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import chi2

from ..recordings import Kind
from .rates import TASKS, Outcome, Setting, grouped

SHIFTS = np.arange(-24, 12) / 4
"""What may be added to a model's score, in log-odds, to move its operating point."""
DAY_S = 86400
FEWEST_HOURS = 1
"""No rate a day is printed from less activity than this. The count is printed instead."""


def days(outcomes: Sequence[Outcome]) -> float:
    return sum(outcome.duration_s for outcome in outcomes) / DAY_S


def a_day(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The hours, and each task's false alarms a day with Garwood's 95 % Poisson interval."""
    worn = days(outcomes)
    result: dict[str, Any] = {"hours": 24 * worn}
    for task in TASKS:
        count = sum(getattr(outcome, task).count for outcome in outcomes)
        bounds = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2)
        result[task] = {
            "false_alarms": count,
            "long_enough": 24 * worn >= FEWEST_HOURS,
            "false_alarms_per_day": count / worn,
            "false_alarms_per_day_interval": (bounds / worn).tolist(),
        }
    return result


def worn(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """What false alarms a day are judged on: long wear or, with none, staged daily activity."""
    daily = [o for o in outcomes if o.kind is Kind.DAILY and o.setting is not Setting.HANDLING]
    return [outcome for outcome in daily if outcome.setting is Setting.WEAR] or daily


def summary(outcomes: Sequence[Outcome], by: Sequence[str] = ("set", "subject")) -> dict[str, Any]:
    """`long_wear` and `handling`, each in all, by set and by subject; None if there is none."""
    result: dict[str, Any] = {}
    for key, setting in (("long_wear", Setting.WEAR), ("handling", Setting.HANDLING)):
        own = [outcome for outcome in outcomes if outcome.setting is setting]
        result[key] = a_day(own) if own else None
        for name in by if own else ():
            parts = grouped(own, "set_name" if name == "set" else name)
            result[key][f"by_{name}"] = {value: a_day(part) for value, part in parts.items()}
    return result


def curve(outcomes: Sequence[Outcome], task: str) -> dict[str, Any] | None:
    """False alarms a day, and each set's sensitivity, at each of `SHIFTS`.

    None with no daily activity, or for a task that has no model to shift.
    """
    daily = worn(outcomes)
    if not daily or not getattr(daily[0], task).shifted:
        return None

    def total(part: Sequence[Outcome]) -> Any:
        return np.sum([getattr(outcome, task).shifted for outcome in part], axis=0)

    falls = grouped([outcome for outcome in outcomes if outcome.kind is Kind.FALL], "set_name")
    return {
        "shifts": SHIFTS.tolist(),
        "judged_on": daily[0].setting.value,
        "hours": 24 * days(daily),
        "false_alarms_per_day": (total(daily) / days(daily)).tolist(),
        "sensitivity": {name: (total(part) / len(part)).tolist() for name, part in falls.items()},
    }


def describe(task: dict[str, Any]) -> str:
    """One task of `a_day` as text, with its count and interval."""
    if not task.get("long_enough", True):
        return f"unknown ({task['false_alarms']} in under an hour)"
    low, high = task["false_alarms_per_day_interval"]
    return f"{task['false_alarms_per_day']:.1f} ({task['false_alarms']}; {low:.1f}–{high:.1f})"


def lasting(hours: float) -> str:
    """A length of time in hours or, if that would read as none, in seconds."""
    return f"{hours:.1f} h" if hours >= 0.1 else f"{3600 * hours:.0f} s"


def lines(result: dict[str, Any]) -> list[str]:
    """The result of `summary` for a terminal."""
    rows = {}
    if wear := result.get("long_wear"):
        rows["long wear"] = wear
        if len(wear["by_set"]) > 1:
            rows |= {f"  {name}": row for name, row in wear["by_set"].items()}
    if result.get("handling"):
        rows["handling"] = result["handling"]
    return [
        f"{name:14} {lasting(row['hours']):>7}: "
        f"false Fall Risks a day {describe(row['prediction'])}, "
        f"false falls a day {describe(row['detection'])}"
        for name, row in rows.items()
    ]
