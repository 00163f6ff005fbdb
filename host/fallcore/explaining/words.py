"""The sentences for a moment. The first says what happened, and the rest say why."""

from collections.abc import Iterable, Iterator

from fallcore_golden.features import offered
from fallcore_golden.formats import DECISION_RATE_HZ, HOLD_DECISIONS, SVS_ONE
from fallcore_golden.presets import Preset
from fallcore_golden.profile import Profile

from ..evaluation.impact import DETECTION_S
from ..weighing import Influence, Weighing
from .moments import Frame, Moment, code_text

NAMED_FEATURES = 3


def listed(items: Iterable[str], last: str = "and") -> str:
    """`a, b and c`."""
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def _number(value: float) -> str:
    """To two decimals, or to as many more as show that it is not zero."""
    return f"{value:.2f}" if abs(value) >= 0.005 or not value else f"{value:.1g}"


def _amount(value: float, unit: str) -> str:
    return f"{value:z.3f} {unit}".strip()


def _margin(weighing: Weighing) -> str:
    side = "over" if weighing.counts > 0 else "short of"
    return f"{_number(abs(weighing.score))} {weighing.unit} {side} the zero that it must pass"


def _feature(influence: Influence, positive: bool) -> str:
    name, score = influence.name, _number(influence.score_instead)
    own, other = (_amount(value, influence.unit) for value in (influence.value, influence.instead))
    if positive:
        change = f"At {other}, as when standing still, the score would have been {score}"
    elif influence.score_instead > 0:
        change = f"At {other} it would have passed"
    else:
        change = f"At {other} the score would have been {score}"
    return f"{name} was {own} ({influence.meaning}). {change}."


def features(weighing: Weighing) -> Iterator[str]:
    """The features that counted most. Each has a line that starts with a dash."""
    positive = weighing.counts > 0
    if weighing.clipped:
        yield "A feature lay beyond the model's range, so the profile may not suit this signal."
    yield f"These features counted most {'for' if positive else 'against'} it, each taken alone:"
    for influence in weighing.features[:NAMED_FEATURES]:
        yield f"- {_feature(influence, positive)}"


def loudness(frames: list[Frame], threshold_g2: float) -> str:
    """The loudest of some frames, against the threshold."""
    peak = max(frames, key=lambda frame: (frame.loud, frame.peak_g2))
    side = "over" if peak.loud else "under"
    return (
        f"{'The blow was loud' if peak.loud else 'No frame was loud'}: SVS reached "
        f"{peak.peak_g2:.2f} g² in the frame that ended at {peak.time_s:.2f} s, "
        f"{_number(abs(peak.peak_g2 - threshold_g2))} g² {side} the threshold of "
        f"{threshold_g2:.2f} g²."
    )


def candidate(code: str, design: Preset | None) -> str:
    """For a frame that ended in a fall."""
    frames = ", ".join("loud" if bit == "1" else "quiet" for bit in code)
    text = f"The last four frames made the code {code} ({frames}), which is a candidate"
    if design and design.triggers.get(int(code, 2)):
        text += " after Fall Risk"
    if design and not design.confirmer:
        text += ". This chip has no confirmer, so each candidate is a fall"
    return f"{text}."


def confirmed(weighing: Weighing) -> Iterator[str]:
    """For the score that made a candidate a fall."""
    yield f"The confirmer accepted it, with a score {_margin(weighing)}."
    yield from features(weighing)


def _settling(design: Preset) -> str:
    return f"the chip was still settling, for {design.settling / DECISION_RATE_HZ:g} s after reset"


def _raised_risk(moment: Moment, design: Preset) -> Iterator[str]:
    assert moment.weighing
    yield f"Fall Risk rose at {moment.time_s:.2f} s."
    if design.gate and (gate := moment.decisions[-1].gate) is not None:
        value = _amount(gate, offered()[design.gate].unit)
        yield f"The gate was open: {design.gate} was {value}, which is below zero."
    run = f"{design.votes} decisions in a row were positive, and the weakest"
    yield f"{run if design.votes > 1 else 'The predictor'} scored {_margin(moment.weighing)}."
    yield from features(moment.weighing)


def _missed_risk(moment: Moment, design: Preset) -> Iterator[str]:
    yield f"Fall Risk did not rise in the second before {moment.time_s:.2f} s."
    outcomes = [decision.outcome for decision in moment.decisions]
    if moment.reason == "too_short":
        yield "The recording starts too late for any decision to be made by then."
    elif moment.reason == "already_high":
        hold_s = HOLD_DECISIONS / DECISION_RATE_HZ
        yield f"It was already high from an earlier rise, since it holds for {hold_s:g} s."
        return
    if count := outcomes.count("settling"):
        yield f"At {count} of the {len(outcomes)} decisions {_settling(design)}."
    if design.gate and (count := outcomes.count("gate")):
        lowest = min(each.gate or 0 for each in moment.decisions if each.outcome == "gate")
        yield (
            f"At {count} of the {len(outcomes)} decisions the gate was shut, so the predictor did "
            f"not run: {design.gate} must be below zero, and came no lower than "
            f"{_amount(lowest, offered()[design.gate].unit)}."
        )
    if moment.reason == "votes":
        yield (
            f"The score was positive at {outcomes.count('positive')} of the {len(outcomes)} "
            f"decisions, but Fall Risk takes {design.votes} in a row."
        )
    elif moment.weighing:
        yield f"The predictor's score was too low: its best was {_margin(moment.weighing)}."
        yield from features(moment.weighing)


def _missed_fall(moment: Moment, design: Preset, threshold_g2: float) -> Iterator[str]:
    yield f"No fall was raised in the {DETECTION_S:g} s after {moment.time_s:.2f} s."
    if moment.frames:
        yield loudness(moment.frames, threshold_g2)
    if nearest := [frame for frame in moment.frames if frame.outcome == moment.reason]:
        best = max(nearest, key=lambda frame: frame.score or 0)
        code = f"At {best.time_s:.2f} s the code {best.code} was a candidate"
        if moment.weighing:
            yield f"{code}, but the confirmer refused it, with a score {_margin(moment.weighing)}."
        elif moment.reason == "resting":
            yield f"{code}, but the chip was resting, for {design.rest_frames} s after a fall."
        elif moment.reason == "settling":
            yield f"{code}, but {_settling(design)}."
        elif moment.reason == "needs_risk":
            yield f"{code} only if Fall Risk had been high a frame earlier, and it had not."
    if moment.frames and moment.reason in ("code", "too_short"):
        codes = listed(frame.code or "" for frame in moment.frames)
        yield (
            f"No code was a candidate: the frames made {codes}, where 1 is loud and the newest is "
            "last. It takes a blow and then quiet: "
            f"{listed(map(code_text, sorted(design.triggers)), 'or')}."
        )
    if len(moment.frames) < DETECTION_S:
        yield "The recording ends before that time is up, so a later alarm would not be seen."
    if moment.weighing:
        yield from features(moment.weighing)


def sentences(moment: Moment, profile: Profile) -> Iterator[str]:
    """For a moment of a recording."""
    design, threshold_g2 = profile.config.design, profile.threshold / SVS_ONE
    if moment.kind == "risk":
        yield from (_raised_risk if moment.raised else _missed_risk)(moment, design)
    elif moment.raised:
        yield f"A fall was raised at {moment.time_s:.2f} s."
        yield loudness(moment.frames, threshold_g2)
        yield candidate(moment.frames[-1].code or "", design)
        yield from confirmed(moment.weighing) if moment.weighing else ()
    else:
        yield from _missed_fall(moment, design, threshold_g2)
