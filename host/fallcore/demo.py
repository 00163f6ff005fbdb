"""The whole flow on a synthetic patient."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import ONE, Ints, to_counts
from fallcore_golden.support.files import write_atomic
from fallcore_sim import build, synthetic
from fallcore_sim.replay import replay

from . import plots
from .console import note
from .device.journal import Fall
from .recordings import Kind, Recording, Series, Trial
from .reports.report import page
from .training.fit import fit_population
from .training.preparation import prepare

SHOWN = ("walk", "sit", "jump", "fall_forward")


def synthetic_trials(seed: int, repeats: int = 6, subject: str = "synthetic") -> list[Trial]:
    """Trials of the synthetic patient."""
    trials = []
    for index, motion in enumerate(synthetic.patient(seed, repeats)):
        series = Series(np.arange(len(motion.acceleration_g)) / 256, motion.acceleration_g)
        kind = Kind.FALL if motion.impact_s else Kind.DAILY
        trials.append(
            Trial(Recording.of(f"{subject} {index}", series), subject, motion.activity, kind)
        )
    return trials


def _csv(samples: Ints, rate_hz: int) -> str:
    table = pd.DataFrame(samples / ONE, columns=["x (g)", "y (g)", "z (g)"])
    table.insert(0, "time (s)", np.arange(len(samples)) / rate_hz)
    return table.to_csv(index=False, float_format="%.5f", lineterminator="\n")


def demo(folder: str | Path, config: Config, seed: int = 0) -> dict[str, Any]:
    """Train, load, simulate, compare, read the event back and report. Returns what happened."""
    folder, compiled, rate = Path(folder), build.can_compile(), config.sample_rate_hz
    if not compiled:
        note("no C++ compiler: using Amaranth's simulator, on a short clip and a small chip")
        config = replace(config, max_vectors=8, max_confirm_vectors=4, window=32)
    note("training on a synthetic patient who stands, walks, sits, jumps and falls")
    examples = [prepare(trial, config, seed) for trial in synthetic_trials(seed)]
    profile = fit_population(examples, config, seed).profile(source="a synthetic patient")

    rng = np.random.default_rng([seed, 1])
    names, seconds = (SHOWN, 8.0) if compiled else (SHOWN[-1:], 4.0)
    motions = [synthetic.motion(name, rng, rate, seconds) for name in names]
    samples = to_counts(np.concatenate([motion.acceleration_g for motion in motions]))
    impact_s = seconds * (len(names) - 1) + (motions[-1].impact_s or 0)
    note(f"loading the profile over SPI and playing {len(samples) / rate:.0f} s of new trials")
    clock_hz = (timing.default_clock_hz if compiled else timing.minimum_clock_hz)(config)
    result = replay(profile, lambda: [samples], clock_hz=clock_hz)
    if not result.records:
        raise MismatchError("the synthetic fall left no record")

    record, title = result.records[-1], f"Synthetic patient: {', '.join(names)}".replace("_", " ")
    figure = plots.trace_figure(GoldenChip(config, profile).feed(samples), profile, title)
    fall = Fall("demo", "Synthetic patient", datetime.now(UTC), record)
    files = [
        profile.save(folder / "profile.json"),
        write_atomic(folder / "recording.csv", _csv(samples, rate)),
        write_atomic(folder / "event.bin", record.data),
        write_atomic(folder / "demo.png", plots.picture(figure)),
        write_atomic(folder / "report.html", page([fall]), private=True),
    ]
    return {
        "patient": "synthetic",
        "simulator": "Verilator" if compiled else "Amaranth",
        "clock_hz": clock_hz,
        "values_compared": result.compared,
        "impact_s": impact_s,
        "events": [asdict(event) for event in result.events],
        "record": {
            "sequence": record.sequence,
            "seconds": len(record.times_s) / record.row_rate_hz,
        },
        "files": list(map(str, files)),
    }
