"""The manual's figures: `python docs/figures.py FOLDER`.

The timing diagrams are read from the compiled Verilog's pins, and the rest come from golden.
"""

import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fallcore import plots
from fallcore.demo import demo
from fallcore.starters import starter_for
from fallcore_golden import protocol, timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.core.ticks import ticks
from fallcore_golden.features import Rate
from fallcore_golden.formats import DECISION_RATE_HZ
from fallcore_golden.registers import SPI_CLOCK_RATIO, Register, Space
from fallcore_golden.support.files import write_atomic
from fallcore_sim import spi, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.engine import Input

CONFIG = Config("home")


def fall() -> Figure:
    profile = starter_for(CONFIG)
    assert profile
    trace = GoldenChip(CONFIG, profile).feed(stimulus.fall_clip(CONFIG))
    return plots.trace_figure(trace, profile, "A forward fall, from standing")


def _busiest_work() -> list[list[tuple[str, int]]]:
    """For each sample of the tenth that ends a frame, its pieces of work and their cycles."""
    steps, rate, cycles = timing.routines(CONFIG), CONFIG.sample_rate_hz, timing.routine_cycles
    count = rate // DECISION_RATE_HZ
    work = []
    for stepping in ticks(0, count, Rate.STEP.hz(rate), rate):
        work.append([("READ", cycles(steps.read)), ("SAMPLE", cycles(steps.sample))])
        work[-1] += [("STEP", cycles(steps.step))] * int(stepping)
    parts = ("DECIDE", steps.decide, "predictor"), ("FRAME", steps.frame, "confirmer")
    for model, (routine, length, name) in enumerate(parts):
        whole = int(timing.model_cycles(CONFIG, model, CONFIG.models[model].capacity))
        work[-1] += [(routine, length), (name, whole - length)]
    work[-1].append(("record", CONFIG.record_words))
    return work


def tenth() -> Figure:
    """From the sample that ends a frame with a fall, through the samples that queue behind it."""
    clock_hz, work = timing.default_clock_hz(CONFIG), _busiest_work()
    work = [work[-1], *work[:-1]]
    names = list(dict.fromkeys(name for name, _ in work[0]))
    arrivals, free = timing.arrivals(CONFIG, clock_hz, len(work)), 0
    figure = Figure((10, 3), layout="constrained")
    axes = figure.subplots()
    for arrival, pieces in zip(arrivals.tolist(), work, strict=True):
        free = max(free, arrival)
        for name, cycles in pieces:
            row = names.index(name) + 1
            axes.barh(row, cycles, left=free, color=f"C{row - 1}")
            free += cycles
    axes.plot(arrivals, 0 * arrivals, "v", color="black")
    axes.set(yticks=range(len(names) + 1), yticklabels=["samples arrive", *names])
    axes.set(xlabel=f"cycles of a {clock_hz:,} Hz clock", xlim=(-20, clock_hz / DECISION_RATE_HZ))
    axes.set_title("home, in the tenth of a second in which it confirms a fall")
    axes.invert_yaxis()
    return figure


def _diagram(levels: Mapping[str, Sequence[int]], title: str) -> tuple[Figure, Axes]:
    """A line for the clock, which rises at each whole number, and one for each pin."""
    count = len(next(iter(levels.values())))
    figure = Figure((10, 0.9 + 0.45 * (len(levels) + 1)), layout="constrained")
    axes = figure.subplots()
    axes.stairs(0.6 * (1 - np.arange(2 * count) % 2), np.arange(2 * count + 1) / 2, baseline=None)
    for row, values in enumerate(levels.values(), 1):
        axes.stairs(0.6 * np.array(values, float) - row, baseline=None, color="black")
    axes.set(yticks=0.3 - np.arange(len(levels) + 1), yticklabels=["clk", *levels], title=title)
    axes.set(xlim=(0, count), xticks=range(0, count + 1, 2), xlabel="cycles")
    axes.grid(axis="x", color="0.9")
    return figure, axes


def spi_transfer() -> Figure:
    pins = spi.waveform(protocol.read(Space.REGISTERS, Register.ID, 1))
    with Bench(CONFIG) as bench:
        miso = bench.drive(pins)
    first_bit = 8 * protocol.HEADER_BYTES - 2
    shown = slice(first_bit * SPI_CLOCK_RATIO, (first_bit + 10) * SPI_CLOCK_RATIO)
    inputs = Input.SPI_CS_N, Input.SPI_SCK, Input.SPI_MOSI
    levels = {pin.name.lower(): pins[shown] & pin > 0 for pin in inputs} | {"spi_miso": miso[shown]}
    figure, axes = _diagram(levels, "Reading ID: the complement's last two bits, then FA")
    for edge in range(SPI_CLOCK_RATIO // 2, len(miso[shown]), SPI_CLOCK_RATIO):
        reading = edge > 2 * SPI_CLOCK_RATIO
        bit, row = (miso[shown][edge - 1], 4) if reading else (levels["spi_mosi"][edge], 3)
        axes.plot([edge, edge], [-1.4, -row], ":", color="C3")
        axes.text(edge - 0.2, 0.2 - row, str(int(bit)), color="C3", ha="right")
    return figure


def sample_port() -> Figure:
    with Bench(CONFIG, 8 * CONFIG.sample_rate_hz) as bench:
        start = bench.cycle - 2
        offered = (bench.queue([[0, 4096, 0], [-1, 4000, 16]]) - start).tolist()
        ready = []
        for _ in range(16):
            bench.drive([Input.SPI_CS_N])
            ready.append(bench.engine.output("sample_ready"))
    valid = [cycle in offered for cycle in range(16)]
    figure, axes = _diagram(
        {"sample_valid": valid, "sample_payload": [np.nan] * 16, "sample_ready": ready},
        "y = 1 g; then x = −1, y = 4000 and z = 16 counts",
    )
    for cycle, words in zip(offered, ("0000 1000 0000", "0010 0FA0 FFFF"), strict=True):
        axes.barh(-1.7, 1, 0.6, left=cycle, color="0.8")
        axes.text(cycle + 1.15, -1.8, words, family="monospace")
        axes.plot([cycle + 1] * 2, [0.6, -3], ":", color="C3")
    return figure


def main(folder: Path) -> None:
    for name, draw in {
        "fall": fall,
        "tenth": tenth,
        "spi": spi_transfer,
        "sample": sample_port,
    }.items():
        write_atomic(folder / f"{name}.png", plots.picture(draw()))
    with tempfile.TemporaryDirectory() as scratch:
        demo(scratch, CONFIG)
        write_atomic(folder / "demo.png", (Path(scratch) / "demo.png").read_bytes())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
