"""Pictures, drawn without a display."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fallcore_golden.chip import Trace
from fallcore_golden.formats import ONE, SCORE_FRACTION, SVS_ONE, Floats
from fallcore_golden.profile import Profile

from .recordings import Recording
from .recordings.gaps import Shortened

MOST_POINTS = 20000


def picture(figure: Figure, kind: str = "png") -> bytes:
    """A figure as a file's bytes."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=110)
    return file.getvalue()


def _acceleration(axes: Axes, time_s: Floats, values_g: Floats) -> None:
    axes.plot(time_s, values_g, linewidth=0.7, label=["x (left)", "y (up)", "z (forward)"])
    axes.set_ylabel("acceleration (g)")
    axes.legend(loc="lower left", ncols=3, fontsize="small")


def recording_figure(recording: Recording, rate_hz: int = 256) -> Figure:
    """The signal on the chip's axes. A long one is drawn as its envelope, so peaks stay."""
    short, times, parts, start = Shortened(recording), [], [], 0
    for block in short.recording.uniform(rate_hz):
        span = 1 if start + len(block) <= MOST_POINTS else 64 + start // 4096
        edges = np.arange(0, len(block), span)
        envelope = [np.minimum.reduceat(block, edges), np.maximum.reduceat(block, edges)]
        parts.append(np.stack(envelope, axis=1).reshape(-1, 3))
        times.append(np.repeat(start + edges, 2) / rate_hz)
        start += len(block)
    figure = Figure((11, 4), layout="constrained")
    axes = figure.subplots()
    _acceleration(axes, short.true_s(np.concatenate(times)), np.concatenate(parts))
    axes.set_xlabel("time (s)")
    axes.set_title(recording.name, parse_math=False)
    return figure


def trace_figure(trace: Trace, profile: Profile, title: str) -> Figure:
    """Signal, predictor's score, frames and alarms over one time axis.

    The score is in log-odds if the profile's training says how to get them, and otherwise in sizes
    of the bias, which is all that is left of it far from every support vector.
    """
    signals, rate = trace.signals, profile.config.sample_rate_hz
    time, decided = np.arange(len(signals.svs)) / rate, signals.decisions / rate
    figure = Figure((10, 7), layout="constrained")
    signal, score, frames, alarms = figure.subplots(4, sharex=True, height_ratios=[3, 2.4, 2, 1])
    signal.set_title(title)
    _acceleration(signal, time, signals.median / ONE)

    bias = profile.predictor.bias << SCORE_FRACTION
    log_odds, *_ = profile.provenance.get("score_per_log_odds", [None])
    one, unit = (log_odds, "log-odds of a fall") if log_odds else (abs(bias) or 1, "÷ its bias")
    scores = np.where(signals.predicting, trace.scores / one, np.nan)
    score.plot(decided, scores, ".-", markersize=4, linewidth=0.7)
    score.axhline(0, color="C3", linestyle="--", linewidth=1, label="above this: a vote for a fall")
    score.axhline(bias / one, color="0.4", linestyle=":", label="like nothing it has learnt")
    if not signals.predicting.all():
        height = score.get_xaxis_transform()
        skipped = score.fill_between(decided, 1 - signals.predicting, step="mid", transform=height)
        skipped.set(color="0.92", linewidth=0, label="skipped")
    score.set_ylabel(f"predictor's score\n({unit})")
    score.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small", frameon=False)

    frames.plot(time, signals.svs / SVS_ONE, linewidth=0.7, color="black")
    frames.axhline(profile.threshold / SVS_ONE, color="C3", linestyle="--", label="threshold")
    for end, code in zip(signals.frames / rate, trace.codes, strict=True):
        frames.axvspan(
            end - 1, end, facecolor="C1" if code & 1 else "none", edgecolor="0.6", alpha=0.3
        )
    frames.set_ylabel("SVS (g²)\nloud frames shaded")
    frames.legend(loc="upper left", fontsize="small")

    alarms.fill_between(decided, 1.2, 1.2 + trace.risk, step="post", color="C1", linewidth=0)
    ends, falls = np.append(signals.frames / rate, time[-1]), np.append(trace.falls, False)
    alarms.fill_between(ends, 0, falls, step="post", color="C3", linewidth=0)
    alarms.set(yticks=[0.5, 1.7], yticklabels=["fall", "fall_risk"], ylim=(-0.2, 2.4))
    alarms.set(xlabel="time (s)", xlim=(0, time[-1]))
    return figure
