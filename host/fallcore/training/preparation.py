"""From trials to examples: resampled, with the impact marked and the gaps accounted for."""

import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats, to_counts

from ..console import progress
from ..evaluation.impact import impact_time
from ..evaluation.protocols import FOLDS
from ..evaluation.rates import Setting
from ..recordings import Kind, Trial
from ..recordings.gaps import Shortened
from ..recordings.resample import Series
from .examples import Example
from .fit import for_fitting

LONG_S = 600
"""Daily activity that lasts this long is wear, whatever set it is in."""
GAP_S = 2
"""A longer step between two samples is a gap. No sensor was read in it, so it is not time worn."""


class _Played:
    """A trial's samples as `run` would play them, with long gaps shortened."""

    def __init__(self, trial: Trial, rate_hz: int) -> None:
        self._short = Shortened(trial.recording)
        self._gaps: list[Floats] = []
        recording = replace(self._short.recording, chunks=self._noting_gaps)
        self.acceleration_g = recording.acceleration(rate_hz)
        self.gaps = np.concatenate(self._gaps)
        """A row for each gap, with its start and its end in seconds as played."""

    def _noting_gaps(self) -> Iterator[Series]:
        time_s = np.empty(0)
        for chunk in self._short.recording.chunks():
            time_s = np.append(time_s[-1:], chunk.time_s)
            steps = np.column_stack([time_s[:-1], time_s[1:]])
            self._gaps.append(steps[np.diff(time_s) > GAP_S])
            yield chunk

    def recorded_s(self, start_s: float, end_s: float) -> float:
        """The seconds of a span that are in no gap."""
        return end_s - start_s - float(np.diff(self.gaps.clip(start_s, end_s)).sum())

    def skipped(self, start_s: float) -> tuple[tuple[float, float], ...]:
        """`Example.skipped`, for the samples from `start_s` on."""
        moments = [start_s, *(float(end) for end in self.gaps[:, 1] if end > start_s)]
        return tuple((at - start_s, start_s + self._short.taken_out_s(at)) for at in moments)

    def played_s(self, file_s: float) -> float:
        """The time as played of a time in the file."""
        return file_s - max(lead for at, lead in self.skipped(0) if at + lead <= max(file_s, 0))


def _examples(
    trial: Trial, config: Config, seed: int, staged: bool, fitted: bool, patient: bool
) -> list[Example]:
    rate, name = config.sample_rate_hz, trial.recording.name
    played = _Played(trial, rate)
    samples = to_counts(played.acceleration_g)
    recorded_s = played.recorded_s(0, len(samples) / rate)
    if recorded_s < 1:
        gaps = " without its gaps" if len(played.gaps) else ""
        raise FallcoreError(f"{name} is under a second long{gaps}: too short to learn from")
    impact_s = None
    if trial.impact_s is not None:
        impact_s = played.played_s(trial.impact_s)
        if impact_s * rate > len(samples):
            raise FallcoreError(f"{name} ends before its impact time, {trial.impact_s:g} s")
    elif trial.kind is Kind.FALL:
        impact_s = impact_time(played.acceleration_g, rate)
    setting, long = Setting.STAGED, trial.kind is Kind.DAILY and recorded_s >= LONG_S
    if trial.kind is Kind.DAILY and trial.activity.lower() == Setting.HANDLING:
        setting = Setting.HANDLING
    elif trial.kind is Kind.DAILY and (long or not staged):
        setting = Setting.WEAR

    examples, parts = [], np.array_split(samples, FOLDS if patient and long else 1)
    end_s = 0.0
    for number, part in enumerate(parts, 1):
        start_s, end_s = end_s, end_s + len(part) / rate
        rng = np.random.default_rng([seed, zlib.crc32(part.tobytes())])
        example = Example(
            name=name if len(parts) == 1 else f"{name}, part {number}",
            subject=trial.person,
            activity=trial.activity,
            kind=trial.kind,
            set_name=trial.set_name,
            setting=setting,
            impact_s=impact_s,
            samples=part,
            duration_s=played.recorded_s(start_s, end_s),
            lead_in=int(rng.integers(rate)),
            skipped=played.skipped(start_s),
            source=(str(trial.path), *trial.options.flags()) if trial.path else (),
        )
        examples.append(for_fitting(example, config, patient, rng) if fitted else example)
    return examples


def prepare(trial: Trial, config: Config, seed: int = 0) -> Example:
    """Resample one staged trial, mark its impact and extract the features to learn from."""
    return _examples(trial, config, seed, staged=True, fitted=True, patient=False)[0]


def prepare_all(
    trials: Sequence[Trial],
    config: Config,
    seed: int = 0,
    *,
    fitted: bool = True,
    patients: Collection[str] = (),
) -> list[Example]:
    """Prepare trials, for testing alone unless `fitted`. A set with no fall in it is wear.

    Two in three copies of the trials of `patients` keep to how they wore the sensor. A long
    recording of theirs is cut in three, so that each fold has a part to test.
    """
    staged = {trial.set_name for trial in trials if trial.kind is not Kind.DAILY}
    return [
        example
        for trial in progress(trials, "extracting features" if fitted else "resampling")
        for example in _examples(
            trial, config, seed, trial.set_name in staged, fitted, trial.person in patients
        )
    ]
