"""The synthesised chip, gate by gate, against golden. The iCE40's netlist is in test_board.py."""

import numpy as np
import pytest

from fallcore.recordings import Kind, ReadOptions, load_trials, open_recording
from fallcore.starters import starter_for
from fallcore.synthesis import asic, energy, liberty
from fallcore.synthesis.loads import Loads
from fallcore.synthesis.netlist import map_to_cells
from fallcore.training.fit import fit_population
from fallcore.training.preparation import prepare
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import PINS
from fallcore_golden.presets import PRESETS
from fallcore_golden.support import tools
from fallcore_hdl.core.top import Core
from fallcore_hdl.verilog import to_verilog
from fallcore_sim import build, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.replay import replay_on

WORN = "har70/501/mixed_007.csv"
"""The longest unbroken recording of the first subject."""
BUDGETS = {
    "paper": {"gates": 13_185, "predictor_gates": 7_195, "energy_nj": 123, "nj_per_100ms": 214},
    "plus": {"gates": 14_185, "predictor_gates": 8_195, "energy_nj": 213, "nj_per_100ms": 386},
    "lean": {"gates": 13_800, "predictor_gates": 7_805, "energy_nj": 44, "nj_per_100ms": 126},
    "home": {"gates": 14_010, "predictor_gates": 7_840, "energy_nj": 61, "nj_per_100ms": 134},
}
"""Up to 3 % above what was measured."""


@pytest.fixture(scope="module", params=PRESETS)
def netlist(request, tmp_path_factory, missing):
    if not liberty.OSU018.exists():
        missing("Debian's qflow-tech-osu018")
    return map_to_cells(Config(request.param), liberty.Library(), tmp_path_factory.mktemp("asic"))


def samples(recording, config):
    return np.concatenate(list(recording.chip_samples(config.sample_rate_hz)))


def alarms(profile, clip):
    return {event.kind for event in GoldenChip(profile.config, profile).feed(clip).events}


@pytest.mark.parametrize(
    "glitches",
    [pytest.param(False, marks=pytest.mark.slow), pytest.param(True, marks=pytest.mark.exhaustive)],
    ids=["settled", "glitches"],
)
def test_the_asic_gives_goldens_alarms_within_its_budget(
    compiler, netlist, data_dir, record_property, glitches
):
    config = netlist.config
    trials = load_trials([data_dir / "mobifall" / "sub2"]).trials
    # Nothing is scored here, so `paper`, which has no starter, may learn from what it replays.
    profile = starter_for(config)
    profile = profile or fit_population([prepare(t, config) for t in trials], config).profile()
    falls = (samples(trial.recording, config) for trial in trials if trial.kind is Kind.FALL)
    fall = next(clip for clip in falls if alarms(profile, clip) == {"risk", "fall"})
    with Bench(config, engine=energy.simulator(netlist)) as bench:
        result = replay_on(bench, profile, [fall], PINS)
        assert {event.kind for event in result.events} == {"risk", "fall"}
        assert result.records

        bench.run(10)
        bench.engine.coverage()
        bench.run(50)
        moved = {net for net, count in energy.edges(netlist, bench.engine).items() if count}
    assert moved <= {cell.pins.get("CLK") for cell in netlist.cells}, "logic moves while idle"
    clocked = [cell.pins["CLK"] in moved for cell in netlist.cells if cell.kind == "DFFPOSX1"]
    assert 0 < sum(clocked) < len(clocked) / 10, "most clocks are gated off"

    worn = open_recording(data_dir / WORN, ReadOptions(rate=50, unit="mg"))
    workload = asic.Workload(profile, samples(worn, config), WORN, drawn=8, glitches=glitches)
    report = asic.summarise(netlist, workload)
    record_property("resources", "\n".join(report.lines()))
    found = report.as_json()
    for kind, budget in BUDGETS[config.preset].items():
        assert 0.8 * budget < found[kind] <= budget, kind
    predictions_nj = found["predicting_share"] * found["energy_nj"]
    assert predictions_nj < found["predictor_nj_per_100ms"] < found["nj_per_100ms"]
    assert found["energy_seconds"] == 1372
    assert 0 < found["error_nj_per_100ms"] < 0.05 * found["nj_per_100ms"]
    check_accesses(found, profile)
    if glitches:
        assert found["energy_nj"] < found["energy_with_glitches_nj"]
        assert 0.1 < found["glitch_share"] < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("netlist", ["home"], indirect=True)
def test_the_simulator_of_delays_settles_where_verilator_does(compiler, netlist):
    config, library, used = netlist.config, netlist.library, []
    loads = Loads(dict.fromkeys(library.cells, library), netlist.cells)
    (timed, timed_edges), compiled = (
        energy.timed_simulator(netlist, loads),
        energy.simulator(netlist),
    )
    counters = {
        timed: lambda: timed_edges(settled=True),
        compiled: lambda: energy.edges(netlist, compiled),
    }
    for engine, take_edges in counters.items():
        with Bench(config, engine=engine) as bench:
            Controller(bench.transfer).load(stimulus.profile(config))
            clip, rate = stimulus.fall_clip(config), config.sample_rate_hz
            bench.play(clip[: 2 * rate])
            take_edges()
            timed.glitches = True
            bench.play(clip[2 * rate : 3 * rate])
            used.append(energy.switching_pj(library, netlist.cells, take_edges()))
    assert used[0] == pytest.approx(used[1], rel=0.01)


def check_accesses(found, profile):
    """Against what the design must do in a tenth of a second with no fall."""
    memories, config = found["memories"], profile.config
    assert sum(ram["words"] * ram["bits"] for ram in memories.values()) == found["memory_bits"]
    queue, layout = memories["queue.ram"], config.models[0]
    assert [queue["reads"], queue["writes"]] == pytest.approx(
        [config.sample_rate_hz / 10] * 2, rel=0.05
    )
    assert found["blocks"]["store"]["reads"] == found["blocks"]["profile"]["writes"] == 0
    model_words = (len(profile.predictor.vectors) + 2) * (layout.columns + 1)
    assert found["blocks"]["profile"]["reads"] >= found["predicting_share"] * model_words
    accesses_nj = (found["reads"] + found["writes"]) * found["access_pj"] / 1000
    total = found["with_memories_nj_per_100ms"]
    assert total == pytest.approx(found["nj_per_100ms"] + accesses_nj, abs=0.5)


@pytest.mark.slow
def test_no_clock_can_glitch(netlist):
    """Each passes through OR gates alone, and none follows a pin that is not synchronised."""
    drivers = {cell.pins["Y"]: cell for cell in netlist.cells if "Y" in cell.pins}
    clocks = {cell.pins["CLK"] for cell in netlist.cells if "CLK" in cell.pins}
    behind, fresh = set(), clocks
    while fresh:
        behind |= fresh
        fresh = {n for net in fresh & drivers.keys() for n in drivers[net].pins.values()} - behind
    tree = {netlist.nets["clk"]}
    for _stage in range(2):
        loads = [cell for cell in drivers.values() if tree & {*cell.pins.values()}]
        assert {cell.kind for cell in loads} == {"OR2X1"}
        tree |= {cell.pins["Y"] for cell in loads}
    assert clocks <= tree and len(clocks) > 20
    assert not behind & {netlist.nets[f"spi_{pin}"] for pin in ("sck", "mosi", "cs_n")}


@pytest.mark.exhaustive
def test_the_virtex5_netlist_gives_goldens_alarms(compiler, config, tmp_path):
    """Yosys has no models of DSP48E or block RAM, so this netlist is built without them."""
    (tmp_path / "fallcore.v").write_text(to_verilog(Core(config), initial=False))
    script = """read_verilog fallcore.v
        select fallcore_ram_*; proc; write_verilog -selected memories.v; blackbox; select -clear
        proc; setattr -unset rom_style m:*
        synth_xilinx -family xc5v -noiopad -noclkbuf -nodsp -nobram -flatten -top fallcore
        splitnets; opt_clean -purge; write_verilog -noattr netlist.v
        design -reset; read_verilog +/xilinx/cells_sim.v; read_verilog -lib memories.v
        read_verilog netlist.v; hierarchy -top fallcore; proc; setattr -mod -unset whitebox
        flatten; opt_clean -purge; write_verilog -noattr models.v
    """
    tools.yosys(script, tmp_path)
    assert "CARRY4" in (tmp_path / "netlist.v").read_text()
    verilog = "".join((tmp_path / name).read_text() for name in ("models.v", "memories.v"))
    with Bench(config, engine=Compiled(build.library(config, verilog))) as bench:
        result = replay_on(bench, stimulus.profile(config), [stimulus.fall_clip(config)], PINS)
    assert {event.kind for event in result.events} == {"risk", "fall"}
