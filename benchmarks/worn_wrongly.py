"""How often the chip says that its sensor is worn wrongly, in long wear, as a table.

Usage: python benchmarks/worn_wrongly.py DATA

DATA holds the public sets. Each subject's recordings are played one after another into the golden
model of the gravity option: once as they were worn, and once for each other axis that could point
up. The rule's limits were chosen on every second subject, so the others have rows of their own.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fallcore.recordings import load_trials
from fallcore.recordings.axes import matrix
from fallcore_golden.config import Config
from fallcore_golden.formats import Ints
from fallcore_golden.options.gravity import Gravity
from fallcore_golden.registers import Worn

CONFIG = Config(sample_rate_hz=50)
SETS = ("har70", "harth", "lendt", "selfback", "motionsense")
QUARTER_TURNS = ("y,-x,z", "-y,x,z", "x,z,-y", "x,-z,y")
UPSIDE_DOWN = "-x,-y,z"


def verdicts(samples: Ints, turn: str) -> list[tuple[int, Worn]]:
    """The chip's verdicts if the sensor had been turned so."""
    turned = np.clip(samples @ matrix(turn).T, -32768, 32767).astype(np.int16)
    return Gravity(CONFIG).feed(turned)


@dataclass
class Row:
    """What came of a group of subjects."""

    subjects: int = 0
    hours: float = 0
    false_alerts: int = 0
    told: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    minutes: list[float] = field(default_factory=list)
    false_all_clears: int = 0

    def add(self, samples: Ints) -> None:
        """One subject's wear."""
        self.subjects += 1
        self.hours += len(samples) / CONFIG.sample_rate_hz / 3600
        self.false_alerts += sum(said is Worn.WRONGLY for _, said in verdicts(samples, "x,y,z"))
        for turn in (*QUARTER_TURNS, UPSIDE_DOWN):
            found = verdicts(samples, turn)
            if alerts := [at for at, said in found if said is Worn.WRONGLY]:
                self.told[turn] += 1
                self.minutes.append(alerts[0] / CONFIG.sample_rate_hz / 60)
                self.false_all_clears += sum(s is Worn.RIGHTLY for at, s in found if at > alerts[0])

    def cells(self) -> list[str]:
        return [
            f"{self.subjects}, {self.hours:.1f} h",
            str(self.false_alerts),
            f"{sum(self.told[turn] for turn in QUARTER_TURNS)} of {4 * self.subjects}",
            f"{self.told[UPSIDE_DOWN]} of {self.subjects}",
            f"{np.median(self.minutes):.1f}" if self.minutes else "",
            str(self.false_all_clears),
        ]


def measure(data: Path) -> dict[str, Row]:
    rows: dict[str, Row] = defaultdict(Row)
    for name in SETS:
        recordings = defaultdict(list)
        for trial in load_trials([data / name / "manifest.csv"]).trials:
            recordings[trial.subject].append(trial.recording)
        for number, subject in enumerate(sorted(recordings)):
            blocks = [b for r in recordings[subject] for b in r.chip_samples(CONFIG.sample_rate_hz)]
            rows[name if number % 2 else f"{name}, chosen on"].add(np.concatenate(blocks))
    return rows


if __name__ == "__main__":
    print(
        "| Set | Subjects | Alerts as worn | Told of a quarter turn | Told of upside down "
        "| Median minutes to tell | False all-clears |"
    )
    for group, row in sorted(measure(Path(sys.argv[1])).items()):
        print("|", " | ".join([group, *row.cells()]), "|")
