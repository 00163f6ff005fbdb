"""What the quantised golden model does on one trial."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

from fallcore_golden.chip import Event, GoldenChip
from fallcore_golden.core import svm
from fallcore_golden.core.ticks import tick_samples
from fallcore_golden.formats import (
    DECISION_RATE_HZ,
    HOLD_DECISIONS,
    ONE,
    WORD_MAX,
    Floats,
    Ints,
    to_counts,
)
from fallcore_golden.profile import Profile

from ...evaluation.impact import DETECTION_S, PREDICTION_S
from ...evaluation.rates import Alarms, Outcome, Playing
from ...evaluation.wear import SHIFTS
from ...recordings import Kind
from ...weighing import score_per_log_odds
from ..examples import BLOCK, Example, led_in

NEVER = -1e3
"""The score, in log-odds, of a decision or frame for which the model did not run."""
USUAL_SCORE_PER_LOG_ODDS = 2.0 * WORD_MAX
"""For a profile that does not say: its largest weight is taken to be 8."""


@dataclass(frozen=True)
class Wear:
    """How the sensor sits when tested, and how it errs on every axis."""

    upside_down: bool = False
    turn_degrees: float = 0.0
    offset_g: float = 0.0
    gain: float = 1.0
    range_g: float = 8.0

    def matrix(self) -> Floats:
        angles = [self.turn_degrees, 180 * self.upside_down]
        return np.asarray(Rotation.from_euler("yz", angles, degrees=True).as_matrix())

    def sensed(self, samples: Ints) -> Ints:
        if self == Wear():
            return samples
        sensed_g = samples @ self.matrix().T * (self.gain / ONE) + self.offset_g
        return to_counts(np.clip(sensed_g, -self.range_g, self.range_g))


@njit(cache=True)
def _shifted(
    scores: Floats, shifts: Floats, dead: int, renewed: bool, first: int, last: int
) -> Ints:
    """For each shift, the alarms that would rise from score `first` to score `last`.

    None rises within `dead` scores of the one before or, if `renewed`, of any positive score.
    """
    counts, hopeful = np.zeros(len(shifts), np.int64), np.flatnonzero(scores + shifts[-1] > 0)
    for index, shift in enumerate(shifts):
        latest = -dead - 1
        for at in hopeful:
            if scores[at] + shift > 0:
                rises = at - latest > dead
                counts[index] += rises and first <= at <= last
                if rises or renewed:
                    latest = int(at)
    return counts


def score_units(profile: Profile) -> list[float]:
    """For each model, the score that stands for one log-odds, or else the usual one."""
    return score_per_log_odds(profile) or [USUAL_SCORE_PER_LOG_ODDS] * len(profile.models)


def _stream(profile: Profile, samples: Ints, wear: Wear) -> tuple[list[Event], Floats, Floats]:
    """The alarms, each decision's weakest score in its vote, and each frame's score, in log-odds.

    With no confirmer, a candidate's score is its peak SVS over the threshold.
    """
    config, design, rate = profile.config, profile.config.design, profile.config.sample_rate_hz
    units = score_units(profile)
    chip, events, decisions, frames = GoldenChip(config, profile), [], [], []
    for first in range(0, len(samples), BLOCK):
        trace = chip.feed(wear.sensed(samples[first : first + BLOCK]))
        signals, scores = trace.signals, np.full(len(trace.codes), NEVER)
        events += trace.events
        decisions.append(np.where(signals.predicting, trace.scores / units[0], NEVER))
        if profile.confirmer:
            # The frames that rest after a fall are scored too: with another bias they would not.
            resting = np.isin(trace.codes, design.candidates) & signals.confirming
            runs = trace.candidates | resting
            rows = signals.confirm_features[runs]
            scores[runs] = svm.scores(config, profile.confirmer, rows)[0] / units[1]
        else:
            ends = signals.frames[trace.candidates]
            peaks = [signals.svs[max(end - 3 * rate, 0) : end + 1].max() for end in ends]
            scores[trace.candidates] = np.divide(peaks, max(profile.threshold, 1))
        frames.append(scores)
    line = np.concatenate([[NEVER] * (design.votes - 1), *decisions])
    return events, sliding_window_view(line, design.votes).min(axis=1), np.concatenate(frames)


def _arguments(example: Example, wear: Wear) -> tuple[str, ...]:
    """What makes `fallcore explain` play the trial as `score` does, the sensor's errors aside."""
    if not example.source:
        return ()
    flags = [f"--phase={example.lead_in}"]
    flags += [f"--start={example.file_s(0):.4f}"] * bool(example.file_s(0))
    flags += ["--upside-down"] * wear.upside_down
    flags += [f"--turn={wear.turn_degrees:g}"] * bool(wear.turn_degrees)
    return *example.source, *flags


def score(profile: Profile, example: Example, wear: Wear) -> Outcome:
    """Stream the whole trial through a freshly reset chip."""
    config, lead_in = profile.config, example.lead_in
    rate, impact = config.sample_rate_hz, example.impact_s if example.kind is Kind.FALL else None
    events, votes, frames = _stream(profile, led_in(example.samples, lead_in), wear)

    def alarms(kind: str, scores: Floats, per_second: int, window: tuple[float, float]) -> Alarms:
        def timely(samples: Ints) -> Ints:
            """Those in time for the fall; all, if there is none."""
            if impact is None:
                return np.arange(len(samples))
            after = (samples - lead_in) / rate - impact
            return np.flatnonzero((after >= window[0]) & (after <= window[1]))

        rose = np.array([event.sample for event in events if event.kind == kind], np.int64)
        caught, timing = rose[timely(rose)], None
        if impact is not None and len(caught):
            timing = abs(float(caught[0] - lead_in) / rate - impact)
        counted = timely(tick_samples(0, len(example.samples) + lead_in, per_second, rate))
        span = (counted[0], counted[-1]) if len(counted) else (0, -1)
        dead = HOLD_DECISIONS if kind == "risk" else config.design.rest_frames
        counts = _shifted(scores, SHIFTS, dead, kind == "risk", *span)
        counts = counts if impact is None else np.minimum(counts, 1)
        shifted = tuple(counts.tolist()) if kind == "risk" or profile.confirmer else ()
        times_s = tuple(example.file_s(max(n - lead_in, 0) / rate) for n in rose.tolist())
        return Alarms(
            len(rose), timing, float(scores[counted].max(initial=NEVER)), shifted, times_s
        )

    return Outcome(
        *(example.name, example.subject, example.activity, example.kind, example.duration_s),
        alarms("risk", votes, DECISION_RATE_HZ, (-PREDICTION_S, -1e-9)),
        alarms("fall", frames, 1, (0, DETECTION_S)),
        example.set_name,
        example.setting,
        Playing(profile, _arguments(example, wear), impact and example.file_s(impact)),
    )
