"""A preset's evaluation as one self-contained HTML page."""

import base64
from typing import Any

from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from ...evaluation import wear
from ...evaluation.activities import spelt_out
from ...evaluation.rates import FEWEST_HOURS, TASKS, describe, grouped, rates
from ...plots import picture
from ...recordings import Kind
from ...rendering import render
from .folds import Evaluation
from .mistakes import ProfileFlags


def _by_recording(evaluation: Evaluation) -> Figure:
    figure = Figure((10, 4), layout="constrained")
    roc, leads = figure.subplots(1, 2)
    counted = [outcome for outcome in evaluation.outcomes if outcome.kind is not Kind.NEAR_FALL]
    fell = [outcome.kind is Kind.FALL for outcome in counted]
    if any(fell) and not all(fell):
        for task in TASKS:
            false, true, _ = roc_curve(fell, [getattr(o, task).strength for o in counted])
            roc.plot(100 * false, 100 * true, label=task)
        roc.legend(loc="lower right")
    roc.set(title="ROC by recording", xlabel="100 − specificity (%)", ylabel="sensitivity (%)")
    times = [1000 * o.prediction.timing_s for o in counted if o.prediction.timing_s is not None]
    leads.hist(times, bins=range(0, 1001, 50), edgecolor="white")
    leads.locator_params(axis="y", integer=True)
    leads.set(title="Lead before the rule-derived impact", xlabel="ms", ylabel="predicted falls")
    return figure


def _trade(curves: dict[str, Any]) -> Figure | None:
    """Each set's sensitivity against false alarms a day. None unless both can be told."""
    curves = {
        task: curve
        for task, curve in curves.items()
        if curve and curve["sensitivity"] and curve["hours"] >= wear.FEWEST_HOURS
    }
    if not curves:
        return None
    figure = Figure((10, 4), layout="constrained")
    plots = figure.subplots(1, len(curves), squeeze=False)[0]
    for plot, (task, curve) in zip(plots, curves.items(), strict=True):
        false, here = curve["false_alarms_per_day"], curve["shifts"].index(0)
        marks = {"marker": "o", "markevery": [here], "markeredgecolor": "black"}
        lines = [
            plot.plot(false, [100 * s for s in shares], **marks)[0]
            for shares in curve["sensitivity"].values()
        ]
        legend = plot.legend(lines, curve["sensitivity"], title="● operating point")
        for text in legend.get_texts():
            text.set_parse_math(False)  # a set's name is the user's text
        plot.set_xscale("symlog", linthresh=1)
        plot.xaxis.set_major_formatter("{x:g}")
        where = "wear" if curve["judged_on"] == "wear" else "staged daily activity"
        plot.set(
            title=task.capitalize(),
            xlim=(-0.05, max(*false, 1)),
            ylim=(0, 102),
            ylabel="sensitivity (%)",
        )
        plot.set_xlabel(f"false alarms a day, in {curve['hours']:.1f} h of {where}")
    return figure


def html(evaluation: Evaluation, profile_flags: ProfileFlags | None = None) -> str:
    """The data, rates, long wear, curves, sensor error, and results by activity and subject.

    `profile_flags` is as for `Evaluation.summary`.
    """
    result = evaluation.summary(profile_flags)
    figures = {"by_recording": _by_recording(evaluation), "trade": _trade(result["curves"])}
    images = {name: f and base64.b64encode(picture(f)).decode() for name, f in figures.items()}
    activities = {
        f"{name}: {spelt_out(name, code)}": rates(part)
        for name, outcomes in grouped(evaluation.outcomes, "set_name").items()
        for code, part in grouped(outcomes, "activity").items()
    }
    helpers = {"describe": describe, "a_day": wear.describe, "tasks": TASKS}
    helpers |= {"lasting": wear.lasting, "fewest_hours": FEWEST_HOURS}
    return render("evaluation.html", result=result, images=images, activities=activities, **helpers)
