"""Time and memory: a long recording through `run`, and each simulator against real time.

Usage: python benchmarks/speed.py [HOURS]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_sim import stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.replay import replay_on


def long_recording(hours: float) -> None:
    """Write a CSV file at 256 Hz, and run it in a process of its own."""
    clip = stimulus.day_clip(Config())
    tails = [",{:.3f},{:.3f},{:.3f}\n".format(*row) for row in clip / 4096]
    repeats = round(hours * 3600 * 256 / len(clip))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        with path.open("w") as file:
            file.write("time (us),x,y,z\n")
            for start in range(0, repeats * len(clip), len(clip)):
                file.writelines([f"{n * 15625 // 4}{t}" for n, t in enumerate(tails, start)])
        command = [sys.executable, "-m", "fallcore", "run", str(path)]
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        _, status, usage = os.wait4(
            os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
        )
    print(
        f"run, {repeats * len(clip)} samples: status {status}, "
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB"
    )


def simulators(config: Config) -> None:
    profile, clip = stimulus.profile(config), np.tile(stimulus.day_clip(config), (5, 1))
    chip, bench = GoldenChip(config, profile), Bench(config)
    chip.feed(clip)
    for name, work in {
        "golden": lambda: chip.feed(clip),
        "compiled RTL beside golden": lambda: replay_on(bench, profile, [clip]),
    }.items():
        start = time.process_time()
        work()
        speed = len(clip) / 256 / (time.process_time() - start)
        print(f"{config.preset}, {name}: {speed:.0f} × real time")


if __name__ == "__main__":
    simulators(Config("paper"))
    simulators(Config("plus"))
    long_recording(float(sys.argv[1]) if sys.argv[1:] else 24)
