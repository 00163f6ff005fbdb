"""The facts about one alarm or one miss. Each verdict is the golden model's, never worked anew."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fallcore_golden.chip import Event, Trace
from fallcore_golden.core.frames import CODE_BITS, is_candidate
from fallcore_golden.core.ticks import ticks
from fallcore_golden.features import offered
from fallcore_golden.formats import DECISION_RATE_HZ, SVS_ONE, SVS_RATE_HZ, Floats, Ints
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

from ..evaluation.impact import DETECTION_S, PREDICTION_S
from ..weighing import Weighing, score_unit, weigh

FRAME_OUTCOMES = ("fall", "score", "resting", "settling", "needs_risk", "code")
"""A frame ends in a fall, or else is stopped by one of the others. The nearest miss comes first."""
DECISION_OUTCOMES = ("positive", "score", "gate", "settling")
"""The same for a decision of the predictor."""


@dataclass(frozen=True)
class Decision:
    """One of the predictor's ten turns a second."""

    time_s: float
    outcome: str
    gate: float | None
    """The gate's feature in its unit, if the chip has a gate. Below zero lets the predictor run."""
    score: float | None
    """In the unit of `score_unit`, if the predictor ran."""


@dataclass(frozen=True)
class Frame:
    """One second, timed by its end. A record does not tell the code or outcome of earlier ones."""

    time_s: float
    loud: bool
    peak_g2: float
    """The highest SVS that the chip looked at."""
    code: str | None = None
    """This frame and the three before it, oldest first, with 1 for loud."""
    outcome: str | None = None
    score: float | None = None
    """In the unit of `score_unit`, if the confirmer ran."""


@dataclass
class Moment:
    """An alarm that was raised at `time_s`, or one that was not raised for an impact then."""

    kind: str
    """`risk` or `fall`."""
    time_s: float
    raised: bool
    reason: str | None = None
    """For one that was not raised: what stopped the decision or the frame that came nearest."""
    decisions: list[Decision] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    weighing: Weighing | None = None
    """Of the score that raised it, or else of the highest."""
    sentences: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Stretch:
    """The golden model's trace of some seconds, from the start of a frame."""

    trace: Trace
    profile: Profile
    seconds: Callable[[Ints], Floats]
    """From numbers of samples since reset to times in the file."""

    def times_s(self, indices: Ints) -> Floats:
        """The times of samples that are counted from the stretch's first."""
        return self.seconds(self.trace.signals.first + indices)

    def decision(self, at: int) -> Decision:
        signals, name = self.trace.signals, self.profile.config.design.gate
        gate = float(signals.gate[at, 0] / offered()[name].one) if name else None
        time_s = float(self.times_s(signals.decisions[at]))
        if not signals.predicting[at]:
            return Decision(time_s, "gate" if signals.settled[at] else "settling", gate, None)
        score = float(self.trace.scores[at] / score_unit(self.profile, "predictor")[0])
        return Decision(time_s, "positive" if score > 0 else "score", gate, score)

    def _outcome(self, at: int) -> str:
        trace, config, code = self.trace, self.profile.config, int(self.trace.codes[at])
        if trace.candidates[at]:
            return "fall" if trace.falls[at] else "score"
        if code not in config.design.triggers:
            return "code"
        if not trace.signals.confirming[at]:
            return "settling"
        risk_before = at > 0 and bool(trace.risk[at * DECISION_RATE_HZ - 1])
        return "resting" if is_candidate(config, code, risk_before) else "needs_risk"

    def frame(self, at: int) -> Frame:
        trace, config, code = self.trace, self.profile.config, int(self.trace.codes[at])
        rate, score = config.sample_rate_hz, None
        svs = trace.signals.svs[at * rate : (at + 1) * rate]
        svs = svs[ticks(0, rate, SVS_RATE_HZ, rate)] if config.svs_mode == "pick" else svs
        if trace.candidates[at] and self.profile.confirmer:
            counts = trace.confirm_scores[trace.candidates[:at].sum()]
            score = float(counts / score_unit(self.profile, "confirmer")[0])
        time_s, peak_g2 = float(self.times_s(trace.signals.frames[at])), float(svs.max() / SVS_ONE)
        return Frame(time_s, bool(code & 1), peak_g2, code_text(code), self._outcome(at), score)

    def _risk(self, moment: Moment, chosen: Ints, weighed: Callable[..., int]) -> Moment:
        """With the `chosen` decisions, and the weighing of their lowest or highest score."""
        signals = self.trace.signals
        moment.decisions = [self.decision(at) for at in chosen]
        if ran := chosen[signals.predicting[chosen]].tolist():
            at = weighed(ran, key=self.trace.scores.__getitem__)
            moment.weighing = weigh(self.profile, "predictor", signals.features[at])
        return moment

    def _fall(self, moment: Moment, chosen: Ints, judged: Ints) -> Moment:
        """With the `chosen` frames, and the weighing of the highest score among those `judged`."""
        rows = self.trace.signals.confirm_features[judged[self.trace.candidates[judged]]]
        moment.frames = [self.frame(at) for at in chosen]
        weighings = [
            weigh(self.profile, "confirmer", row) for row in rows if self.profile.confirmer
        ]
        moment.weighing = max(weighings, key=lambda weighing: weighing.counts, default=None)
        return moment

    def alarm(self, event: Event) -> Moment:
        """One of the trace's events, with the run of decisions or the four frames behind it."""
        signals, is_risk = self.trace.signals, event.kind == "risk"
        ends = signals.decisions if is_risk else signals.frames
        last = int(np.searchsorted(ends, event.sample - signals.first))
        count = self.profile.config.design.votes if is_risk else CODE_BITS
        chosen = np.arange(max(last + 1 - count, 0), last + 1)
        moment = Moment(event.kind, float(self.times_s(ends[last])), raised=True)
        return (
            self._risk(moment, chosen, min) if is_risk else self._fall(moment, chosen, chosen[-1:])
        )

    def missed_risk(self, impact_s: float) -> Moment:
        """Why Fall Risk did not rise in the second before an impact."""
        lead_s = impact_s - self.times_s(self.trace.signals.decisions)
        chosen = np.flatnonzero((lead_s > 0) & (lead_s <= PREDICTION_S))
        moment = self._risk(Moment("risk", impact_s, raised=False), chosen, max)
        outcomes = (decision.outcome for decision in moment.decisions)
        nearest = min(outcomes, key=DECISION_OUTCOMES.index, default="too_short")
        moment.reason = "votes" if nearest == "positive" else nearest
        if self.trace.risk[chosen].any():
            moment.reason = "already_high"
        return moment

    def missed_fall(self, impact_s: float) -> Moment:
        """Why no fall was raised in the five seconds after an impact."""
        after_s = self.times_s(self.trace.signals.frames) - impact_s
        chosen = np.flatnonzero((after_s >= 0) & (after_s <= DETECTION_S))
        moment = self._fall(Moment("fall", impact_s, raised=False), chosen, chosen)
        outcomes = (frame.outcome or "" for frame in moment.frames)
        moment.reason = min(outcomes, key=FRAME_OUTCOMES.index, default="too_short")
        if moment.reason == "code" and not any(frame.loud for frame in moment.frames):
            moment.reason = "threshold"
        elif moment.reason == "code" and len(chosen) < DETECTION_S:
            moment.reason = "too_short"
        return moment


def code_text(code: int) -> str:
    """A frame's code as it is written: oldest frame first."""
    return f"{code:0{CODE_BITS}b}"


@dataclass(frozen=True)
class Explanation:
    """What happened in a recording, or at a stored fall."""

    name: str
    summary: str
    profile: Profile | None
    threshold_g2: float
    moments: list[Moment]
    details: dict[str, Any]
    """What only a recording has, such as `events` and `impact_s`, or only a record."""
    warnings: list[str] = field(default_factory=list)
    pictured: list[Stretch | Record] = field(default_factory=list)

    def facts(self) -> dict[str, Any]:
        """All but the pictures, ready for JSON."""
        return {
            "file": self.name,
            "summary": self.summary,
            "preset": self.profile and self.profile.config.preset,
            "profile_id": self.profile and f"{self.profile.id:08x}",
            "threshold_g2": self.threshold_g2,
            **self.details,
            "moments": list(map(asdict, self.moments)),
            "warnings": self.warnings,
        }
