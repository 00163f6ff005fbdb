"""Time and memory: a long recording through `run`, and each simulator against real time.

Usage: python benchmarks/speed.py [HOURS]
"""

import os
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.task import bridge
from cocotb_tools.runner import get_runner

from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.cycles import PINS, Probe
from fallcore_golden.presets import PRESETS
from fallcore_hdl.core.top import Core
from fallcore_hdl.verilog import to_verilog
from fallcore_sim import stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.interpreted import Interpreted
from fallcore_sim.replay import replay_on
from fallcore_sim.testing import pins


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


def report(name: str, config: Config, samples: int, start: float) -> None:
    speed = samples / config.sample_rate_hz / (time.process_time() - start)
    print(f"{config.preset}, {name}: {speed:.4g} × real time", flush=True)


def replay(name: str, bench: Bench, seconds: int, probes: Collection[Probe] = tuple(Probe)) -> None:
    """Time the samples and their comparison with golden, and not the profile's upload."""
    config = bench.config
    clip = np.resize(stimulus.day_clip(config), (seconds * config.sample_rate_hz, 3))

    def timed() -> Iterator[np.ndarray]:
        start = time.process_time()
        yield clip
        report(name, config, len(clip), start)

    replay_on(bench, stimulus.profile(config), timed(), probes)


@cocotb.test()
async def under_cocotb(dut: Any) -> None:
    bench = await pins.attach(dut, Config(os.environ["PRESET"]), None)
    await bridge(replay)("cocotb and Icarus", bench, 2, PINS)


def simulators(config: Config) -> None:
    chip, clip = GoldenChip(config, stimulus.profile(config)), stimulus.day_clip(config)
    chip.feed(clip)
    start = time.process_time()
    chip.feed(np.tile(clip, (5, 1)))
    report("golden", config, 5 * len(clip), start)
    replay("compiled Verilog", Bench(config), 280)
    replay("Amaranth's simulator", Bench(config, engine=Interpreted(config)), 1)
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder) / "fallcore.v").write_text(to_verilog(Core(config), initial=False))
        runner, shared = get_runner("icarus"), {"hdl_toplevel": "fallcore", "build_dir": folder}
        runner.build(sources=[source], build_args=["-g2005"], timescale=("1ns", "1ps"), **shared)
        settings = {"PRESET": config.preset, "COCOTB_LOG_LEVEL": "ERROR"}
        runner.test(Path(__file__).stem, extra_env=settings, **shared)


if __name__ == "__main__":
    for preset in PRESETS:
        simulators(Config(preset))
    long_recording(float(sys.argv[1]) if sys.argv[1:] else 24)
