"""How many decisions change when scikit-learn's SVMs go onto a `plus` chip, as a table.

Usage: python benchmarks/own_svm.py MOBIFALL_FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from fallcore.recordings import load_trials
from fallcore.training.feature_table import columns, feature_table
from fallcore.training.own_svm.conversion import ChangedDecisionsWarning, Own, to_profile
from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.features import offered

CONFIG = Config(confirmer=[])
SETTINGS = [
    {"C": 1, "gamma": "scale"},
    {"C": 1000, "gamma": 0.002},
    {"C": 1, "gamma": "scale", "class_weight": "balanced"},
    {"C": 10, "gamma": 0.5},
]


def rows_of(folder: str, *subjects: int):
    """The first 12 s of each trial, up to any impact; the last 0.6 s before that is positive."""
    trials = load_trials([Path(folder) / f"sub{number}" for number in subjects]).trials
    table = feature_table(trials, CONFIG).query("time_s < 12 and not from_impact_s >= 0")
    return table[columns(CONFIG)], table["from_impact_s"] > -0.6


if __name__ == "__main__":
    warnings.simplefilter("ignore", ChangedDecisionsWarning)
    (rows, falling), (other, _) = rows_of(sys.argv[1], 2, 3), rows_of(sys.argv[1], 5)
    counts = np.rint(other * [offered()[name].one for name in CONFIG.design.predictor])
    print(f"| SVC | Vectors | Changed, of {len(rows):,} given | Of {len(other):,} others |")
    for settings in SETTINGS:
        model = make_pipeline(StandardScaler(), SVC(**settings)).fit(rows, falling)
        made = to_profile(CONFIG, Own(model, rows), threshold_g2=2, tolerance=1)
        chips = svm.scores(CONFIG, made.profile.predictor, counts.to_numpy(int))[0] > 0
        found, changed = made.agreement["predictor"], (chips != model.predict(other)).sum()
        name = ", ".join(f"{key}={value!r}" for key, value in settings.items())
        print(f"| `{name}` | {found.given_vectors:,} | {found.changed} | {changed} |", flush=True)
