"""A process's kit, `generate --pdk`, the simulator of delays, and the whole chip's figures."""

import itertools
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.recordings import ReadOptions, open_recording
from fallcore.starters import starter_for
from fallcore.synthesis import asic, kit, liberty, mapping, power, sta, whole_chip
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError, MismatchError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import Options
from fallcore_hdl.core.history import History
from fallcore_hdl.silicon.export import to_silicon
from fallcore_sim import stimulus
from fallcore_sim.gates import Circuit, FlipFlop, Gate, Timed

HOME = Config("home")
OWN = """version = 1
name = "own"
corners.typical = { cells = "cells.lib", macros = "sram*.lib" }
gate = { cell = "ICG", pins = { clk = "CK", enable = "E", gated = "Q" } }
flip_flop = { cell = "DFF", pins = { clk = "CK", d = "D", q = "Q" } }
[[macros.ports]]
clk = "CK"
enable = "!CEN"
write = "!WEN"
address = "A"
write_data = "D"
read_data = "Q"
"""


def cell(name, inputs, output, more=""):
    pins = "".join(f"pin ({pin}) {{ direction : input ; }}\n" for pin in inputs.split())
    return f"cell ({name}) {{ area : 9 ; {pins} pin ({output}) {{ direction : output ; {more} }} }}"


@pytest.fixture
def own(tmp_path):
    """A made-up process, whose one macro has no mask and is enabled by a low level."""
    cells = [cell("NAND", "A B", "Y", 'function : "!(A*B)" ;'), cell("ICG", "CK E", "Q")]
    cells += [cell("DFF", "CK D", "Q")]
    (tmp_path / "cells.lib").write_text(f"library (own) {{ {''.join(cells)} }}")
    (tmp_path / "sram.lib").write_text("""library (sram) { nom_voltage : 1 ;
      capacitive_load_unit (1, ff) ; type (a) { bit_width : 7 ; } type (d) { bit_width : 8 ; }
      cell (SRAM) { area : 900 ;
        pin (CK) { direction : input ; clock : true ;
          internal_power () { when : "!CEN WEN" ; rise_power (scalar) { values ("3000") ; }
                                                  fall_power (scalar) { values ("500") ; } }
          internal_power () { when : "CEN' & WEN'" ; rise_power (scalar) { values ("5000") ; } }
          internal_power () { when : "CEN" ; rise_power (scalar) { values ("10") ; } } }
        pin (CEN) { direction : input ; } pin (WEN) { direction : input ; }
        bus (A) { bus_type : a ; direction : input ; }
        bus (D) { bus_type : d ; direction : input ; }
        bus (Q) { bus_type : d ; direction : output ; } } }""")
    (tmp_path / kit.OWN_DECLARATION).write_text(OWN)
    return tmp_path


def test_a_users_own_process(own):
    found = kit.Kit(own)
    (macro,) = found.process.macros
    assert (macro.words, macro.bits, macro.has_bit_mask) == (128, 8, False)
    assert found.access_pj("SRAM", macro.ports[0]) == pytest.approx([0.01, 3.5, 5])
    verilog = to_silicon(History(HOME), "history", found.process)
    assert verilog.count("  SRAM ") == 8 and ".CEN (!" in verilog
    assert "(enable || test_enable)" in verilog, "its gate has no pin for a test"


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("version = 1", "version = 2", "must say `version = 1`"),
        ("version = 1", "version =", "Invalid value"),
        ('name = "own"', "", "needs the key 'name'"),
        ('"ICG"', '"ICG2"', "has no cell ICG2"),
        ('gated = "Q"', 'gated = "GCK"', "the pins of ICG are CK, E, Q"),
        ('d = "D", ', "", "the pins of `flip_flop` must be clk, d, q"),
        ('"!CEN"', '"!CSB"', "no macro has the pins"),
        ('"sram*.lib"', '"ram*.lib"', r"has no ram\*\.lib"),
        ('"cells.lib"', "3", "a value of the wrong kind"),
    ],
)
def test_a_wrong_declaration_is_refused_with_the_cause(own, right, wrong, cause):
    (own / kit.OWN_DECLARATION).write_text(OWN.replace(right, wrong))
    with pytest.raises(FallcoreError, match=cause):
        kit.Kit(own)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("generate -o out --pdk absent", "is not a folder"),
        ("generate -o out --pdk empty", "declare yours there in fallcore_process.toml"),
        ("generate -o out --clock-gates --board icebreaker", "leave out --board"),
        ("synth --target xc5v --pdk .", "--pdk needs --target asic"),
        ("synth --target asic --sensor adxl362", "--sensor needs --pdk"),
        ("synth --target asic --pdk . --access-pj 3", "--access-pj has no use with --pdk"),
    ],
)
def test_a_mistake_is_named(own, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(own)
    (own / "empty").mkdir()
    assert main(arguments.split()) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1] and not (own / "out").exists()


def test_liberty_expressions():
    forms = {
        "!((S A) + (!S B))": lambda a, b, s: not (a if s else b),
        "A+B*S": lambda a, b, s: a or (b and s),
        "A^B&S'": lambda a, b, s: a != b and not s,
        "!A^B | 0": lambda a, b, s: a == b,
        "(A|B)' 1": lambda a, b, s: not (a or b),
    }
    for (text, truth), levels in itertools.product(
        forms.items(), itertools.product((False, True), repeat=3)
    ):
        assert liberty.evaluate(text, dict(zip("ABS", levels, strict=True))) == truth(*levels), text
    with pytest.raises(FallcoreError, match="cannot read"):
        liberty.evaluate("(A &", {})


@pytest.mark.parametrize(("late_ps", "glitches"), [(300, 2), (50, 0)])
def test_a_glitch_passes_only_if_it_outlasts_the_gate(late_ps, glitches):
    """A flip-flop turns over at each pulse. An XOR of 100 ps sees it directly, and again late."""
    clk, enable, gated, q, late, xor = range(2, 8)
    gates = [
        Gate(gated, [clk, enable], [0, 0, 0, 1]),
        Gate(late, [q], [0, 1], [(late_ps, late_ps)]),
        Gate(xor, [q, late], [0, 1, 1, 0], [(100, 100)] * 2),
    ]
    toggling = [FlipFlop(gated, q, q, True, 200)]
    design = Timed(Circuit(8, {"clk": [clk], "enable": [enable]}, {"q": [q]}, gates, toggling), 1)
    for design["enable"], design.glitches in [(0, True), (1, False), (1, True)]:
        design.take_counts()
        design.run(5)
        edges, settled, _ = design.take_counts()
        pulses = 5 * design["enable"]
        assert settled[[clk, gated, q, late, xor]].tolist() == [10, 2 * pulses, pulses, pulses, 0]
        assert edges[xor] == glitches * pulses * design.glitches


@pytest.mark.slow
def test_a_generated_folder_checks_itself_with_the_models_of_the_cells(pdk, missing, tmp_path):
    if not shutil.which("iverilog"):
        missing("Icarus Verilog")
    options = "--preset home --sensor adxl362 --memory-test --pdk".split()
    assert main(["generate", "-o", str(tmp_path), *options, str(pdk)]) == 0
    assert "set_case_analysis 0" in (tmp_path / "fallcore.sdc").read_text()
    assert json.loads((tmp_path / "fallcore_manifest.json").read_text())["process"] == "ihp-sg13g2"
    made = subprocess.run(["make", "-C", tmp_path, "lint", "sim"], capture_output=True, text=True)
    assert made.returncode == 0 and "PASS" in made.stdout, made.stdout + made.stderr


@pytest.fixture(scope="module")
def timed(pdk, missing, tmp_path_factory):
    """`home` with the ADXL362's front end: a folder to work in, the chip, and its slacks."""
    if not sta.is_installed():
        missing("OpenSTA")
    folder, front_end = tmp_path_factory.mktemp("chip"), FrontEnd("spi-sensor")
    chip = mapping.map_chip(HOME, kit.Kit(pdk), front_end, Options(sensor_check=True), folder)
    return folder, chip, sta.corners(chip, folder)


@pytest.mark.slow
def test_every_register_and_gate_is_timed_and_a_violation_would_show(timed, monkeypatch):
    folder, chip, corners = timed
    process, unsynchronised = chip.kit.process, 5  # the SPI's three pins, the button and INT1
    for slacks in corners.values():
        assert min(*slacks.setup.values(), *slacks.hold.values()) >= 0
        for kind, pin, untimed in (
            (process.gate, "GATE", 0),
            (process.flip_flop, "D", unsynchronised),
        ):
            pins = {
                f"{cell.name}/{pin}"
                for cell in chip.cells
                if cell.kind == kind.name and cell.pins[pin] not in ("0", "1")
            }
            assert len(pins) > 50 and len(pins - slacks.setup.keys()) <= untimed
            assert pins & slacks.setup.keys() == pins & slacks.hold.keys()
    assert corners.keys() == {"slow", "fast"}
    monkeypatch.setattr(chip.kit, "process", replace(process, clock_lead_ns=0))
    report = whole_chip.summarise(chip, {"fast": sta.slacks(chip, "fast", folder)})
    assert not report.as_json()["timing"]["fast"]["met"] and "VIOLATED" in "".join(report.lines())


@pytest.mark.slow
def test_the_netlist_stores_goldens_record_of_a_fall(timed, monkeypatch):
    _, chip, _ = timed
    profile, clip = stimulus.profile(HOME), stimulus.fall_clip(HOME)
    checked = []
    monkeypatch.setattr(power, "_check", lambda *arguments: checked.append(arguments))
    power.estimate(chip, profile, clip, 4)
    monkeypatch.undo()
    ((host, _, unarmed, armed),) = checked
    assert GoldenChip(HOME, profile).feed(np.vstack([unarmed, armed])).records
    power._check(host, profile, unarmed, armed)
    with pytest.raises(MismatchError, match="differs from golden"):
        power._check(host, profile, unarmed, armed + 1)


@pytest.mark.slow
def test_home_with_its_sensor_is_within_its_budgets(timed, data_dir, record_property):
    _, chip, corners = timed
    worn = open_recording(data_dir / "har70/501/mixed_007.csv", ReadOptions(rate=50, unit="mg"))
    samples = np.concatenate(list(worn.chip_samples(HOME.sample_rate_hz)))
    report = whole_chip.summarise(
        chip, corners, asic.Workload(starter_for(HOME), samples, "har70", drawn=8)
    )
    record_property("resources", "\n".join(report.lines()))
    found = report.as_json()
    assert found["macro_area_mm2"] < found["area_mm2"] <= 0.6
    assert found["leakage_uw"] < found["power_uw"] <= 3
    assert found["power_uw"] == pytest.approx(found["leakage_uw"] + found["switching_uw"], abs=1e-3)
    for kind in ("area_mm2", "power_uw"):
        assert found[kind] == pytest.approx(
            sum(row[kind] for row in found["blocks"].values()), abs=1e-3
        )
    assert 0.05 < found["glitch_share"] < 0.5 and all(c["met"] for c in found["timing"].values())
    queue = found["memories"]["queue.ram"]
    assert [queue["reads_per_s"], queue["writes_per_s"]] == pytest.approx([100, 100], rel=0.02)
    assert found["battery_ua"] == pytest.approx(found["power_uw"] / 1.2 + 1.8, abs=1e-3)
