"""What the chip gives one of its models, as a table to train on."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import MODELS, Config
from fallcore_golden.core.frames import Frames
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import offered
from fallcore_golden.formats import SVS_ONE
from fallcore_golden.profile import Profile

from ..evaluation.impact import impact_time
from ..recordings import Kind, Recording, Trial
from ..recordings.gaps import Shortened


def columns(config: Config, model: str = "predictor") -> list[str]:
    """The headings of a model's features, in the chip's order: `load (g)`, `corr_xz`."""
    if model not in MODELS:
        raise FallcoreError(f"the model must be {' or '.join(MODELS)}, not {model!r}")
    if not (names := getattr(config.design, model)):
        raise FallcoreError("this chip has no confirmer: choose its features with --set confirmer=")
    units = {name: offered()[name].unit for name in names}
    return [f"{name} ({unit})" if unit else name for name, unit in units.items()]


def _impact_s(trial: Trial, rate_hz: int) -> float:
    if trial.impact_s is None and trial.kind is Kind.FALL:
        short = Shortened(trial.recording)
        played_s = impact_time(short.recording.acceleration(rate_hz), rate_hz)
        return played_s + short.taken_out_s(played_s)
    return np.nan if trial.impact_s is None else trial.impact_s


def _unlabelled(
    recording: Recording, config: Config, model: str, threshold: int | None, profile: Profile | None
) -> Iterator[pd.DataFrame]:
    chip, frames, rate = GoldenChip(config, profile), Frames(config), config.sample_rate_hz
    ones = [offered()[name].one for name in getattr(config.design, model)]
    short = Shortened(recording)
    for chunk in short.recording.chip_samples(rate):
        signals = (trace := chip.feed(chunk)).signals
        at, counts, runs = signals.decisions, signals.features, signals.predicting
        if model == "confirmer":
            at, counts, runs = signals.frames, signals.confirm_features, signals.confirming
        if profile:
            runs = trace.candidates
        elif threshold is not None:
            loud = signals.svs > threshold
            runs = runs & frames.feed(loud, risk=np.ones_like(loud))[1]
        part = pd.DataFrame(counts / ones, columns=columns(config, model))
        part.insert(0, "runs", runs)
        part.insert(0, "time_s", np.round(short.true_s((signals.first + at) / rate), 4))
        yield part


def parts(
    sources: Iterable[Recording | Trial],
    config: Config,
    model: str = "predictor",
    threshold_g2: float | None = None,
    profile: Profile | None = None,
) -> Iterator[pd.DataFrame]:
    """`feature_table` a piece at a time, for recordings that are too long to hold."""
    sources = list(sources)
    columns(config, model)
    if threshold_g2 is not None and (model != "confirmer" or not 0 <= threshold_g2 < np.inf):
        raise FallcoreError("a threshold is for the confirmer's table, and must be 0 g² or more")
    threshold = None if threshold_g2 is None else round(threshold_g2 * SVS_ONE)
    profile = profile if model == "confirmer" else None  # it has no say in which decisions run
    if profile and threshold is not None:
        profile = replace(profile, threshold=threshold)
    labelled = any(isinstance(source, Trial) for source in sources)
    for source in sources:
        recording = source.recording if isinstance(source, Trial) else source
        labels, impact_s = dict.fromkeys(["subject", "activity_code", "class"], ""), np.nan
        if isinstance(source, Trial):
            labels = dict(
                zip(labels, (source.person, source.activity, source.kind.value), strict=True)
            )
            impact_s = _impact_s(source, config.sample_rate_hz)
        for part in _unlabelled(recording, config, model, threshold, profile):
            head = {**labels, "from_impact_s": (part["time_s"] - impact_s).round(4)}
            front = pd.DataFrame({"file": recording.name, **(head if labelled else {})}, part.index)
            yield pd.concat([front, part], axis=1)


def feature_table(
    sources: Iterable[Recording | Trial],
    config: Config,
    model: str = "predictor",
    threshold_g2: float | None = None,
    profile: Profile | None = None,
) -> pd.DataFrame:
    """A row for each decision of the `predictor`, or for each frame of the `confirmer`.

    The values are the golden model's, and so the chip's, from reset at each recording's start.
    `runs` says whether the chip would run the model on the row. For the confirmer that depends on
    the `profile`: on its SVS threshold, and on the falls that it finds, after which the chip may
    rest. `threshold_g2` replaces its threshold, or stands in for a profile that is yet to be made.
    With neither, any frame after settling counts.
    """
    if not (pieces := list(parts(sources, config, model, threshold_g2, profile))):
        raise FallcoreError("there are no recordings")
    return pd.concat(pieces, ignore_index=True)
