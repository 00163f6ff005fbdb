"""Pictures, drawn without a display."""

import io
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fallcore_golden.chip import Trace
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.formats import ONE, SCORE_FRACTION, SVS_ONE, Bools, Floats, Ints
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

from .recordings import Recording
from .recordings.gaps import Shortened
from .weighing import score_unit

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


def _loudness(axes: Axes, time_s: Floats, svs_g2: Floats, threshold_g2: float) -> None:
    axes.plot(time_s, svs_g2, linewidth=0.7, color="black")
    axes.axhline(threshold_g2, color="C3", linestyle="--", label="threshold")
    axes.set_ylabel("SVS (g²)\nloud frames shaded")
    axes.legend(loc="upper left", fontsize="small")


def _frame(axes: Axes, end_s: float, loud: int) -> None:
    axes.axvspan(end_s - 1, end_s, facecolor="C1" if loud else "none", edgecolor="0.6", alpha=0.3)


def _alarms(axes: Axes, risk: tuple[Floats, Bools], fall: tuple[Floats, Bools]) -> None:
    """Each pin is given as times, and its level from each."""
    axes.fill_between(risk[0], 1.2, 1.2 + risk[1], step="post", color="C1", linewidth=0)
    axes.fill_between(fall[0], 0, fall[1], step="post", color="C3", linewidth=0)
    axes.set(yticks=[0.5, 1.7], yticklabels=["fall", "fall_risk"], ylim=(-0.2, 2.4))


def _scores(axes: Axes, trace: Trace, profile: Profile, decided_s: Floats) -> None:
    one, unit = score_unit(profile, "predictor")
    runs, bias = trace.signals.predicting, profile.predictor.bias << SCORE_FRACTION
    scores = np.where(runs, trace.scores / one, np.nan)
    axes.plot(decided_s, scores, ".-", markersize=4, linewidth=0.7)
    axes.axhline(0, color="C3", linestyle="--", linewidth=1, label="above this: a vote for a fall")
    axes.axhline(bias / one, color="0.4", linestyle=":", label="like nothing it has learnt")
    if not runs.all():
        height = axes.get_xaxis_transform()
        skipped = axes.fill_between(decided_s, 1 - runs, step="mid", transform=height)
        skipped.set(color="0.92", linewidth=0, label="skipped")
    axes.set_ylabel(f"predictor's score\n({unit})")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small", frameon=False)


def trace_figure(
    trace: Trace,
    profile: Profile,
    title: str,
    times_s: Callable[[Ints], Floats] | None = None,
    impact_s: float | None = None,
) -> Figure:
    """Signal, predictor's score, frames and alarms over one time axis.

    `times_s` gives the times of the trace's samples, if they do not count from zero. Beside each
    candidate stands the confirmer's score. Both scores are in the unit of `score_unit`.
    """
    signals, samples = trace.signals, np.arange(len(trace.signals.svs))
    time = times_s(samples) if times_s else samples / profile.config.sample_rate_hz
    decided, ends = time[signals.decisions], time[signals.frames]
    figure = Figure((10, 7), layout="constrained")
    signal, score, frames, alarms = figure.subplots(4, sharex=True, height_ratios=[3, 2.4, 2, 1])
    signal.set_title(title, parse_math=False)
    _acceleration(signal, time, signals.median / ONE)
    _scores(score, trace, profile, decided)
    _loudness(frames, time, signals.svs / SVS_ONE, profile.threshold / SVS_ONE)
    for end, code in zip(ends, trace.codes, strict=True):
        _frame(frames, end, code & 1)
    verdicts = dict(zip(ends[trace.candidates], trace.confirm_scores, strict=False))
    for end, counts in verdicts.items():
        if any(abs(other - end) < 2.5 and higher > counts for other, higher in verdicts.items()):
            continue  # candidates come in runs, and their labels would overlap
        text = f"confirmer\n{counts / score_unit(profile, 'confirmer')[0]:+.2f} "
        place = frames.get_xaxis_transform()
        frames.text(end, 0.95, text, transform=place, ha="right", va="top", fontsize="x-small")
    falls = np.append(ends, time[-1]), np.append(trace.falls, False)
    _alarms(alarms, (decided, trace.risk), falls)
    for axes in figure.axes if impact_s is not None and time[0] <= impact_s <= time[-1] else ():
        axes.axvline(impact_s or 0, color="C4", linewidth=0.8, linestyle="-.")
    alarms.set(xlabel="time (s)", xlim=(time[0], max(time[-1], time[0] + 1)))
    return figure


def record_figure(record: Record) -> Figure:
    """`trace_figure` for a stored fall, which has no scores of the predictor."""
    time, figure = record.times_s, Figure((10, 5.2), layout="constrained")
    signal, frames, alarms = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1])
    _acceleration(signal, time, record.acceleration_g)
    _loudness(frames, time, record.svs_g2, record.threshold_g2)
    for back in range(CODE_BITS):
        _frame(frames, -back, record.code >> back & 1)
    _alarms(alarms, (time, record.risk), (np.array([0, 0.5]), np.ones(2, bool)))
    alarms.set(xlabel="time from the verdict (s)", xlim=(time[0], 0.5))
    return figure
