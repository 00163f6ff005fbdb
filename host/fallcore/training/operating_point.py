"""Setting the operating point from a budget of false alarms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fallcore_golden.errors import FallcoreError

from ..evaluation import wear
from ..evaluation.rates import TASKS, Outcome, Setting
from ..recordings import Kind

FEWEST_EXPECTED = 3
"""Activity in which the budget allows fewer alarms than this cannot tell it from none."""
ALARMS = {"prediction": "Fall Risk", "detection": "fall"}


def budgets(per_day: float | Sequence[float]) -> list[float]:
    """For each task, from one number for both or from one each."""
    given = list(per_day) if isinstance(per_day, Sequence) else [per_day]
    if len(given) not in (1, 2) or not all(math.isfinite(n) and n > 0 for n in given):
        raise FallcoreError("false alarms a day must be one number above zero, or two")
    return [given[0], given[-1]]


def choose(outcomes: Sequence[Outcome], task: str, per_day: float, shift: float) -> dict[str, Any]:
    """How far to move one model's score so that it raises at most `per_day` false alarms.

    `outcomes` are from models that did not see their trials, with `shift` added to their scores.
    The result is the most sensitive point within the budget. With too little activity to tell,
    the model is never made more sensitive than it was.
    """
    curve, needed_h = wear.curve(outcomes, task), FEWEST_EXPECTED / per_day * 24
    result = {"per_day": per_day, "shift": shift, "hours": 0.0, "hours_needed": needed_h}
    if not curve:
        return result | {"enough": False, "met": None}
    # A higher score can merge two alarms into one, which must not pass for fewer.
    rates = np.maximum.accumulate(curve["false_alarms_per_day"])
    enough = curve["hours"] >= needed_h
    most = wear.SHIFTS[-1] - max(shift, 0) if enough else 0  # the bias must stay below zero
    allowed = np.flatnonzero((rates <= per_day) & (wear.SHIFTS <= most))
    index = int(allowed.max(initial=0))
    return result | {
        "shift": shift + float(wear.SHIFTS[index]),
        "hours": curve["hours"],
        "judged_on": curve["judged_on"],
        "enough": bool(enough),
        "met": bool(len(allowed)),
        "measured_per_day": curve["false_alarms_per_day"][index],
    }


@dataclass(frozen=True)
class Budget:
    """The false alarms that are allowed in each setting."""

    per_day: float
    per_day_handled: float
    staged_share: float
    """Of the staged recordings of daily activity, the share that may have one."""


def within(outcomes: Sequence[Outcome], task: str, budget: Budget) -> float:
    """The highest of `wear.SHIFTS` up to which `outcomes` keep to all three parts of `budget`.

    A budget may allow only an alarm or two, and no two fits score quite alike. So each count is
    the mean over the shifts within half a log-odds of it.
    """
    kept = np.ones(len(wear.SHIFTS), bool)
    per_day = {Setting.WEAR: budget.per_day, Setting.HANDLING: budget.per_day_handled}
    for setting in Setting:
        if not (own := [o for o in outcomes if o.kind is Kind.DAILY and o.setting is setting]):
            continue
        counts = np.array([getattr(outcome, task).shifted for outcome in own])
        if setting is Setting.STAGED:
            counts, allowed = counts > 0, budget.staged_share * len(own)
        else:
            allowed = per_day[setting] * wear.days(own)
        near = np.abs(wear.SHIFTS - wear.SHIFTS[:, None]) <= 0.5
        kept &= near @ counts.sum(axis=0) <= allowed * near.sum(axis=1)
    if not kept[0]:
        raise FallcoreError(f"no operating point keeps {ALARMS[task]} within its budget")
    return float(wear.SHIFTS[np.logical_and.accumulate(kept)][-1])


def lines(chosen: dict[str, dict[str, Any]]) -> list[str]:
    """The results of `choose`, by task, in words."""
    text = []
    for task in (task for task in TASKS if task in chosen):
        point, head = chosen[task], f"{ALARMS[task]}, at most {chosen[task]['per_day']:g} a day"
        if point["met"] is None:
            text.append(f"{head}: not set, since there is no unseen activity to tell from")
            continue
        what = "wear" if point["judged_on"] == "wear" else "staged daily activity"
        found = f"score moved by {point['shift']:+g}"
        if point["hours"] >= wear.FEWEST_HOURS:
            found += f", which gave {point['measured_per_day']:.1f} a day in {point['hours']:.2f} h"
        else:
            found += f", on only {wear.lasting(point['hours'])}"
        found += f" of unseen {what}"
        if not point["met"]:
            found = f"not met even at the least sensitive point; {found}"
        if not point["enough"]:
            found = f"too little activity to tell ({point['hours_needed']:.3g} h needed); {found}"
        text.append(f"{head}: {found}")
    return text
