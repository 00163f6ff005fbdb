"""How often the UPRIGHT status bit ends up set, by kind of fall, as a table.

Usage: python benchmarks/getting_up.py DATA

DATA holds the public sets. Each fall is taken to be raised `VERDICT_S` after its impact, so the
figures are of the rule alone, whatever the profile. For people who do get up and walk, each
recording of walking is played after two seconds of lying.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from fallcore.evaluation.impact import impact_time
from fallcore.recordings import load_trials
from fallcore_golden.config import Config
from fallcore_golden.formats import ONE, Ints
from fallcore_golden.options.upright import Upright

RATE_HZ = 100
VERDICT_S = 3
WALKING_S = 10


def rises_s(samples: Ints, event: int, verdict: int) -> float | None:
    """Seconds from the sample `event` until the bit is set for good, or None if it ends clear."""
    bits = Upright(Config(sample_rate_hz=RATE_HZ)).feed(samples, [min(verdict, len(samples) - 1)])
    return (np.flatnonzero(~bits)[-1] + 1 - event) / RATE_HZ if bits[-1] else None


def measure(data: Path, names: list[str]) -> dict[str, list[float | None]]:
    """What `rises_s` gives for each recording, by group."""
    groups = defaultdict(list)
    for name in names:
        manifest = data / name / "manifest.csv"
        for trial in load_trials([manifest if manifest.exists() else data / name]).trials:
            if trial.kind != "fall" and trial.activity != "wlk":
                continue
            samples = np.concatenate(list(trial.recording.chip_samples(RATE_HZ)))
            if trial.kind == "fall":
                impact = round(impact_time(samples / ONE, RATE_HZ) * RATE_HZ)
                group = f"{name}: {trial.activity if name == 'ozdemir' else 'all falls'}"
                groups[group].append(rises_s(samples, impact, impact + VERDICT_S * RATE_HZ))
            elif len(samples) >= WALKING_S * RATE_HZ:
                lying = np.tile([0, 0, ONE], (2 * RATE_HZ, 1))
                played = np.concatenate([lying, samples[: WALKING_S * RATE_HZ]])
                groups[f"{name}: walking"].append(rises_s(played, len(lying), 0))
    return groups


if __name__ == "__main__":
    sets = ["ozdemir", "mobifall", "umafall", "sfu", "motionsense"]
    print("| Recordings | UPRIGHT | Median seconds |")
    for group, results in sorted(measure(Path(sys.argv[1]), sets).items()):
        times = [seconds for seconds in results if seconds is not None]
        median = f"{np.median(times):.1f}" if times else ""
        print(f"| {group} | {len(times)} of {len(results)} | {median} |")
