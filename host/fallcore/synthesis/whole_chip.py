"""Area, timing and power of a whole chip in a real process, as one report."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd, adxl362
from fallcore_golden.misfit import check_fits
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_golden.support import tools
from fallcore_golden.support.files import write_atomic

from ..console import note
from . import energy, sta
from .asic import SENSOR_VOLTS, Part, Workload, sensor_microamps
from .kit import Kit
from .mapping import Mapped, map_chip
from .resources import Resources

if TYPE_CHECKING:
    from .power import Switching

CR2032_MAH = 225
HOURS_A_YEAR = 8766
LEFT_OUT = "wires, buffers, tie cells, the clock's tree, scan, pads and the space between cells"
BATTERY_LEAVES_OUT = (
    "the crystal's oscillator, the regulators' own current, the pads, the host and its radio, "
    "the buzzer, the cell's self-discharge, and that leakage is higher on a warm body"
)


def _by_owner(chip: Mapped, used: "Switching | None") -> dict[str, dict[str, float]]:
    """The sums for each memory, and for each block without its memories."""
    rows: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for (owner, kind), count in sorted(Counter((c.block, c.kind) for c in chip.cells).items()):
        library, row = chip.kit.libraries[kind], rows[owner]
        row["area_mm2"] += count * library.cells[kind].number("area") / 1e6
        row["flip_flops"] += count * any(library.cells[kind].each("ff"))
        row["leakage_uw"] += count * library.leakage_nw(kind) / 1000
        if used:
            row["power_uw"] = row["leakage_uw"] + used.uw[owner]
    return rows


def _sum(rows: list[dict[str, float]]) -> dict[str, float]:
    sums = {kind: round(sum(row[kind] for row in rows), 4) for kind in rows[0]}
    return sums | {"flip_flops": int(sums["flip_flops"])}


def _memories(chip: Mapped, rows: dict[str, dict[str, float]], used: "Switching | None") -> Part:
    macros = {macro.name for macro in chip.kit.process.macros}
    memories: dict[str, dict[str, Any]] = {}
    lines = ["of which the memories, each with its own logic:"]
    for name in (owner for owner in rows if "." in owner):
        memories[name] = row = dict[str, Any](_sum([rows[name]]))
        own = [cell.kind for cell in chip.cells if cell.block == name and cell.kind in macros]
        figures = "".join(f"{value:>13}" for value in row.values())
        lines.append(f"{name:18}{figures[6:]}  {' + '.join(own) or 'flip-flops'}")
        row["macros"] = own
        if used and own:
            row["reads_per_s"], row["writes_per_s"] = used.accesses[name].round(1).tolist()
    return {"memories": memories}, lines


def _timing(chip: Mapped, corners: dict[str, sta.Slacks]) -> Part:
    if not corners:
        return {"timing": None}, ["NOT TIMED: install OpenSTA (sta)"]
    gates = {cell.name for cell in chip.cells if cell.kind == chip.kit.process.gate.name}
    timing, lines = {}, []
    for corner, slacks in corners.items():
        least: dict[str, Any] = {}
        for check, by_pin in vars(slacks).items():
            at_gates = [slack for pin, slack in by_pin.items() if pin.partition("/")[0] in gates]
            least[f"{check}_slack_ns"] = min(by_pin.values())
            least[f"gate_{check}_slack_ns"] = min(at_gates, default=None)
        met = min(least["setup_slack_ns"], least["hold_slack_ns"]) >= 0
        timing[corner] = least | {"endpoints": len(slacks.setup), "met": met}
        lines.append(
            f"{corner} corner, by OpenSTA: {'met' if met else 'VIOLATED'}; the least slack is "
            "{setup_slack_ns} ns for set-up and {hold_slack_ns} ns for hold, and at the clock "
            "gates {gate_setup_slack_ns} and {gate_hold_slack_ns} ns".format(**least)
        )
    lead_ns = chip.kit.process.clock_lead_ns
    lines.append(f"clocks are ideal, and the SDC has the macros' come {lead_ns:g} ns early")
    return {"timing": timing, "macro_clock_lead_ns": lead_ns}, lines


def _power(workload: Workload, used: "Switching", total_uw: float) -> Part:
    switching = sum(used.uw.values())
    seconds, counted = len(used.played.whole.work), sum(map(len, used.played.spans))
    figures = {
        "switching_uw": round(switching, 4),
        "glitch_uw": round(used.glitch_uw, 4),
        "glitch_share": round(used.glitch_uw / switching, 3),
        "error_uw": round(used.error_uw, 4),
        "energy_recording": workload.source,
        "energy_seconds": seconds,
        "energy_seconds_counted": counted,
    }
    sampled = f"; {counted} drawn seconds stand for them, to ±{used.error_uw:.3f} µW (95 %)"
    return figures, [
        f"power is the mean over the {seconds} s of {workload.source}"
        + sampled * (counted < seconds - 1),
        f"glitches take {used.glitch_uw:.3f} µW: {100 * used.glitch_uw / switching:.0f} % of the "
        f"switching, and {100 * used.glitch_uw / total_uw:.0f} % of all",
    ]


def _battery(chip: Mapped, chip_uw: float) -> Part:
    """Behind linear regulators, the cell gives just the current that the two parts draw."""
    sensor_ua = sensor_microamps("adxl362", chip.config.sample_rate_hz)
    sensor_uw = sensor_ua * SENSOR_VOLTS["adxl362"]
    microamps = chip_uw / chip.kit.library.volts + sensor_ua
    years = CR2032_MAH * 1000 / microamps / HOURS_A_YEAR
    figures = {"sensor_uw": sensor_uw, "with_sensor_uw": round(chip_uw + sensor_uw, 3)}
    figures |= {"battery_ua": round(microamps, 3), "battery_years": round(years, 1)}
    return figures | {"battery_leaves_out": BATTERY_LEAVES_OUT}, [
        f"by its data sheet the ADXL362 adds {sensor_uw:g} µW, which makes "
        f"{chip_uw + sensor_uw:.2f} µW",
        f"behind linear regulators the two draw {microamps:.2f} µA, which a CR2032 of "
        f"{CR2032_MAH} mAh gives for {years:.1f} years",
        f"that life leaves out {BATTERY_LEAVES_OUT}",
    ]


def summarise(
    chip: Mapped, corners: dict[str, sta.Slacks], workload: Workload | None = None
) -> Resources:
    """Area and leakage by block and by memory, and with a `workload` the whole power."""
    used = None
    if workload:
        from . import power  # and with it the simulator

        used = power.estimate(chip, workload.profile, workload.samples, workload.drawn)
    rows, process = _by_owner(chip, used), chip.kit.process
    blocks = {
        block: _sum([row for owner, row in rows.items() if owner.partition(".")[0] == block])
        for block in dict.fromkeys(owner.partition(".")[0] for owner in rows)
    }
    total = _sum(list(rows.values()))
    areas = {macro.name: macro.area / 1e6 for macro in process.macros}
    details: dict[str, Any] = {"process": process.name, "clock_hz": chip.clock_hz}
    details["sensor"] = chip.front_end.sensor.title if chip.front_end else None
    details["options"] = sorted(option.name.lower() for option in chip.options.present)
    details["macro_area_mm2"] = round(sum(areas.get(cell.kind, 0) for cell in chip.cells), 4)
    details["clock_gates"] = sum(cell.kind == process.gate.name for cell in chip.cells)
    details |= {"placed_and_routed": False, "leaves_out": LEFT_OUT}
    parts = [_memories(chip, rows, used), _timing(chip, corners)]
    if workload and used:
        parts.append(_power(workload, used, total["power_uw"]))
        parts += [_battery(chip, total["power_uw"])] if chip.front_end else []
    remarks = []
    for figures, words in parts:
        details |= figures
        remarks += words
    remarks += [
        f"in {process.name} at its typical corner, at {chip.clock_hz} Hz; its options are: "
        + (", ".join(details["options"]) or "none"),
        f"no place and route has run: the figures leave out {LEFT_OUT}",
    ]
    return Resources(chip.config, total, blocks, "asic", details, remarks)


def synthesise(
    config: Config,
    kit: Kit,
    front_end: FrontEnd | None = None,
    workload: Workload | None = None,
    netlist_path: str | Path | None = None,
    options: Options = NO_OPTIONS,
) -> Resources:
    """Map the chip, or with no `front_end` the core, then time it and `summarise` it.

    A chip with a sensor always checks it, as one from `generate` does. The netlist is kept at
    `netlist_path`.
    """
    options = replace(options, sensor_check=bool(front_end and front_end.has_sensor))
    if workload:
        check_fits(workload.profile.config, config, "synth --target asic")
        energy.check(kit.library, len(workload.samples), config.sample_rate_hz)
        if front_end and front_end.sensor is not adxl362.SENSOR:
            raise FallcoreError(
                "power is simulated only with the ADXL362, or for the core alone: "
                "--no-energy gives this chip's area, leakage and timing"
            )
    with tools.scratch("synth") as folder:
        chip = map_chip(config, kit, front_end, options, folder)
        corners = sta.corners(chip, folder) if sta.is_installed() else {}
    if netlist_path:
        write_atomic(netlist_path, chip.verilog())
    if workload:
        note("simulating the netlist, with its delays, for its power")
    return summarise(chip, corners, workload)
