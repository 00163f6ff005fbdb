"""An explanation as one page, with its pictures inside it."""

import base64

from fallcore_golden.record import Record

from .. import plots
from ..rendering import render
from .moments import Explanation, Stretch


def _picture(shown: Stretch | Record, impact_s: float | None) -> str:
    if isinstance(shown, Record):
        figure = plots.record_figure(shown)
    else:
        figure = plots.trace_figure(shown.trace, shown.profile, "", shown.times_s, impact_s)
    return base64.b64encode(plots.picture(figure)).decode()


def page(explanation: Explanation) -> str:
    """The sentences, the picture that `demo` draws, and all the features of each score."""
    impact_s = explanation.details.get("impact_s")
    pictures = [_picture(shown, impact_s) for shown in explanation.pictured]
    return render("explanation.html", explanation=explanation, pictures=pictures)
