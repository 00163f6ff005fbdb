"""Area and energy in a cell library, as one report."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import DECISION_RATE_HZ, Ints
from fallcore_golden.misfit import check_fits
from fallcore_golden.profile import Profile
from fallcore_golden.support import tools
from fallcore_golden.support.files import write_atomic

from ..console import note
from . import energy, stretches
from .liberty import Library
from .netlist import Netlist, map_to_cells
from .resources import Resources

PREDICTOR = ("features", "svm", "vote")
"""The blocks that answer to the paper's "7 features + prediction"."""
SENSOR_VOLTS = {"mpu6050": 2.5, "lis3dh": 2.5, "adxl362": 2.0}
SENSOR_MICROAMPS: dict[str, dict[int, float]] = {
    "mpu6050": {1000: 500},
    "lis3dh": {50: 11, 100: 20, 200: 38, 400: 73},
    "adxl362": {100: 1.8, 400: 3.0},
}
"""Typical supply current by sample rate, at those voltages. The MPU-6050's is with its gyroscope
off, at any rate (product specification 3.4, section 6.3); the LIS3DH's is at 10 or 12 bits (data
sheet 2, table 12); the ADXL362's is with normal noise (data sheet G, front page)."""

Part = tuple[dict[str, Any], list[str]]
"""Some of a report: figures by their JSON keys, and the same in words."""


@dataclass(frozen=True)
class Workload:
    """What the chip does while its energy is estimated."""

    profile: Profile
    samples: Ints
    source: str
    access_pj: float = energy.ACCESS_PJ
    """The energy of one read or write of a memory."""
    drawn: int = stretches.STRETCHES
    """How many seconds are drawn from a recording that is too long to simulate whole."""
    glitches: bool = False
    """Whether to simulate it again with the cells' delays. A whole chip's power always has them."""

    def __post_init__(self) -> None:
        if not 0 <= self.access_pj < math.inf:
            raise FallcoreError(f"an access must take 0 pJ or more, not {self.access_pj}")
        stretches.check(self.drawn)


def _logic(workload: Workload, used: energy.Energy) -> Part:
    """The logic's energy, and what it was estimated on."""
    period = round(sum(used.period_nj[block] for block in PREDICTOR), 1)
    one = round(sum(used.prediction_nj[b] for b in PREDICTOR), 1) if used.prediction_nj else None
    vectors, whole = len(workload.profile.predictor.vectors), used.played.whole
    seconds, counted = len(whole.work), sum(map(len, used.played.spans))
    share = float(whole.predictions[1:].mean()) / DECISION_RATE_HZ
    details = {
        "energy_nj": one,
        "predictor_nj_per_100ms": period,
        "vectors": vectors,
        "predicting_share": round(share, 4),
        "leakage_nj_per_100ms": float(f"{used.leakage_nj:.3g}"),
        "error_nj_per_100ms": round(used.error_nj, 1),
        "energy_clock_hz": used.clock_hz,
        "energy_recording": workload.source,
        "energy_seconds": seconds,
        "energy_seconds_counted": counted,
        "energy_leaves_out": energy.LEFT_OUT,
    }
    sampled = f"{counted} drawn seconds stand for them, to ±{used.error_nj:.1f} nJ (95 %)"
    return details, [
        f"they use {period} nJ in each 100 ms" + f", and {one} nJ for one prediction" * bool(one),
        f"estimated at {used.clock_hz} Hz with {vectors} vectors on {workload.source}",
        f"in its {seconds} s the predictor runs at {100 * share:.0f} % of the decisions"
        + f"; {sampled}" * (counted < seconds - 1),
        f"nj_per_100ms includes {used.leakage_nj:.3g} nJ of leakage"
        if used.leakage_nj
        else "the library gives no leakage for these cells, so none is counted",
        f"it leaves out {energy.LEFT_OUT}",
    ]


def _beyond_the_logic(netlist: Netlist, used: energy.Energy, access_pj: float) -> Part:
    """The memories and the sensor."""
    memories = {
        macro.name: {
            "words": macro.words,
            "bits": macro.bits,
            "reads": round(used.reads[macro.name], 1),
            "writes": round(used.writes[macro.name], 1),
        }
        for macro in netlist.macros
    }
    memory_nj = (sum(used.reads.values()) + sum(used.writes.values())) * access_pj / 1000
    total = round(sum(used.period_nj.values()) + memory_nj, 1)
    sensors = sensor_nj(netlist.config.sample_rate_hz)
    details = {
        "memories": memories,
        "access_pj": access_pj,
        "memory_nj_per_100ms": round(memory_nj, 1),
        "with_memories_nj_per_100ms": total,
        "sensor_nj_per_100ms": sensors,
    }
    return details, [
        f"reads and writes are the memories', in each 100 ms: at an assumed {access_pj:g} pJ each "
        f"they add {memory_nj:.1f} nJ, which makes {total} nJ",
        "by its data sheet the sensor itself draws in each 100 ms: "
        + ", ".join(f"{name} {nj} nJ" for name, nj in sensors.items()),
    ]


def _glitches(netlist: Netlist, workload: Workload, settled: energy.Energy) -> Part:
    """The same workload again with the cells' delays, beside what it used without them."""
    used = energy.estimate(
        netlist, workload.profile, workload.samples, workload.drawn, glitches=True
    )
    period = sum(used.period_nj.values())
    share = (period - sum(settled.period_nj.values())) / (period - used.leakage_nj)
    one = round(sum(used.prediction_nj[b] for b in PREDICTOR), 1) if used.prediction_nj else None
    details = {"glitch_share": round(share, 3), "energy_with_glitches_nj": one}
    return details | {"with_glitches_nj_per_100ms": round(period, 1)}, [
        f"with the cells' delays, glitches are {100 * share:.0f} % of the switching: the logic "
        f"then uses {period:.1f} nJ in each 100 ms" + f", and one prediction {one} nJ" * bool(one)
    ]


def sensor_microamps(name: str, rate_hz: int) -> float:
    """At the lowest rate that its data sheet lists and that is not below `rate_hz`."""
    return min(ua for hz, ua in SENSOR_MICROAMPS[name].items() if hz >= rate_hz)


def sensor_nj(rate_hz: int) -> dict[str, int]:
    """What each sensor draws in 100 ms."""
    return {
        name: round(sensor_microamps(name, rate_hz) * volts * 1000 / DECISION_RATE_HZ)
        for name, volts in SENSOR_VOLTS.items()
    }


def summarise(netlist: Netlist, workload: Workload | None = None) -> Resources:
    """Area by block, and with a `workload` its energy and its memories' accesses."""
    blocks: dict[str, dict[str, Any]] = netlist.area()
    gates, bits = (sum(blocks[b][kind] for b in PREDICTOR) for kind in ("gates", "memory_bits"))
    details: dict[str, Any] = {"library": netlist.library.name}
    details |= {"predictor_gates": gates, "predictor_memory_bits": bits}
    remarks = [
        f"gates are NAND2 equivalents in {netlist.library.name}, before placement and buffering",
        f"features and predictor: {gates} gates and {bits} memory bits",
    ]
    if workload:
        used = energy.estimate(netlist, workload.profile, workload.samples, workload.drawn)
        for name, row in blocks.items():
            own = [macro.name for macro in netlist.macros if macro.block == name]
            row["nj_per_100ms"] = round(used.period_nj.get(name, 0), 1)
            row["reads"] = round(sum(used.reads[memory] for memory in own), 1)
            row["writes"] = round(sum(used.writes[memory] for memory in own), 1)
        parts = [_logic(workload, used), _beyond_the_logic(netlist, used, workload.access_pj)]
        parts += [_glitches(netlist, workload, used)] if workload.glitches else []
        for figures, words in parts:
            details |= figures
            remarks += words
    kinds = blocks[PREDICTOR[0]]
    total = {kind: round(sum(row[kind] for row in blocks.values()), 1) for kind in kinds}
    return Resources(netlist.config, total, blocks, "asic", details, remarks)


def synthesise(
    config: Config,
    library: Library,
    workload: Workload | None = None,
    netlist_path: str | Path | None = None,
) -> Resources:
    """Map the core to `library` and `summarise` it. The netlist is kept at `netlist_path`."""
    if workload:
        check_fits(workload.profile.config, config, "synth --target asic")
        if not (tools.compiler() and tools.verilator_root()):
            raise FallcoreError("the energy estimate needs a C++ compiler; --no-energy skips it")
        energy.check(library, len(workload.samples), config.sample_rate_hz)
    with tools.scratch("synth") as folder:
        netlist = map_to_cells(config, library, folder)
    if netlist_path:
        write_atomic(netlist_path, netlist.verilog)
    if workload:
        note("simulating the netlist for its energy (a design's first run compiles it)")
    return summarise(netlist, workload)
