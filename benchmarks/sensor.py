"""The figures of docs/sensors.md: `home`'s starter, with an ideal sensor and through an ADXL362.

Usage: python benchmarks/sensor.py DATA_FOLDER

Each recording goes through the model of the part, the front end's arithmetic and the golden chip.
sim/test_adxl362.py shows that the Verilog makes the same of the model's readings.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fallcore.evaluation import wear
from fallcore.evaluation.impact import PREDICTION_S
from fallcore.evaluation.rates import TASKS, Outcome, describe, rates
from fallcore.recordings import load_trials
from fallcore.starters import starter_for
from fallcore.training.examples import Example
from fallcore.training.preparation import prepare_all
from fallcore.training.scoring.trial import Wear, score
from fallcore_golden.config import Config
from fallcore_golden.formats import ONE
from fallcore_golden.front_ends import adxl362
from fallcore_golden.profile import Profile
from fallcore_sim.parts.adxl362 import Specimen

CONFIG = Config("home")
RATE_HZ = CONFIG.sample_rate_hz
STAGED = ("mobifall", "sfu")
"""No starter has learnt from these."""
WEAR = ("har70", "harth")
"""The starter has learnt from these, so only the change from row to row means anything."""
STILL_S = 8
"""Each recording's first sample is held this long, so that the chip has settled as if worn."""

PARTS: dict[str, Callable[[np.random.Generator], Specimen] | None] = {
    "Ideal": None,
    "Noise, filter and steps only": lambda rng: Specimen.drawn(rng, 0),
    "The same, with its clock 10 % slow": lambda rng: replace(Specimen.drawn(rng, 0), speed=0.9),
    "The same, with its clock 10 % fast": lambda rng: replace(Specimen.drawn(rng, 0), speed=1.1),
    "Every error, within a third of its limit": lambda rng: Specimen.drawn(rng, 1 / 3),
    "Every error, within its limit": Specimen.drawn,
}
"""How each row draws a part. It draws a new one for each recording."""


def outcome(profile: Profile, example: Example, part: Specimen | None) -> Outcome:
    """What the chip does on one recording, with that part or with an ideal sensor."""
    samples, speed = np.pad(example.samples, ((STILL_S * RATE_HZ, 0), (0, 0)), "edge"), 1.0
    if part:
        speed = part.speed
        times_s = np.arange(0, len(samples) / RATE_HZ, 1 / (speed * RATE_HZ))
        readings = part.readings(samples / ONE, RATE_HZ, times_s, speed * RATE_HZ / 2)
        samples = adxl362.SENSOR.samples(readings)
    # The chip counts time in samples, so its seconds are the part's.
    impact_s = None if example.impact_s is None else (STILL_S + example.impact_s) * speed
    found = score(profile, replace(example, samples=samples, impact_s=impact_s), Wear())
    if (lead_s := found.prediction.timing_s) is None:
        return found
    lead_s /= speed
    timely = lead_s if lead_s <= PREDICTION_S else None
    return replace(found, prediction=replace(found.prediction, timing_s=timely))


def main(folder: Path) -> None:
    profile = starter_for(CONFIG)
    assert profile
    print(f"starter {profile.id:08x}")
    for names in (*([name] for name in STAGED), WEAR):
        trials = load_trials([folder / name for name in names]).trials
        examples = prepare_all(trials, CONFIG, fitted=False)
        for label, draw in PARTS.items():
            rng = np.random.default_rng(0)
            outcomes = [outcome(profile, example, draw and draw(rng)) for example in examples]
            for task in TASKS:
                if names is WEAR:
                    row = wear.a_day(outcomes)
                    text = f"{wear.describe(row[task])} false a day in {row['hours']:.1f} h"
                else:
                    row = rates(outcomes)[task]
                    text = f"{describe(row, 'sensitivity')}, quiet {describe(row, 'specificity')}"
                print(f"{'+'.join(names)} | {label} | {task}: {text}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
