"""Liberty files, the energy sum and `fallcore synth`. sim/test_netlist.py runs the netlist."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.synthesis import asic, energy, liberty, stretches
from fallcore.synthesis.netlist import Cell
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_sim import stimulus

# In femtofarads, picoseconds and picowatts, so a table's energy is in femtojoules.
SMALL = """/* a comment with a { */ library ("small") {
  time_unit : "1ps" ; leakage_power_unit : 1pW ; capacitive_load_unit (1, ff) ; nom_voltage : 2 ;
  power_lut_template (two) {
    variable_1 : input_transition_time ; variable_2 : total_output_net_capacitance ;
    index_1 ("100, 300") ; index_2 ("10, 30") ;
  }
  power_lut_template (one) { variable_1 : input_transition_time ; index_1 ("100, 300") ; }
  cell (NAND) { area : 2 ; cell_leakage_power : 500 ; // and another
    pin (A) { direction : input ; capacitance : 10 ; }
    pin (B) { direction : input ; capacitance : 10 ;
      internal_power () { rise_power (one) { values ("0, 40") ; } }
    }
    pin (Y) { direction : output ; function : "(!A) | (!B)" ;
      timing () { rise_transition (scalar) { values ("200") ; } }
      internal_power () {
        rise_power (two) { values ("10, 30", \\
                                   "50, 70") ; }
        fall_power (scalar) { values ("2") ; }
      }
    }
  }
  cell (FLOP) { area : 9 ; ff (Q, QN) { clocked_on : "C" ; } }
}"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.lib").write_text(SMALL)
    return liberty.Library(tmp_path / "small.lib")


@pytest.fixture
def osu018(missing):
    if not liberty.OSU018.exists():
        missing("Debian's qflow-tech-osu018")
    return liberty.Library()


def test_counting_area_imports_no_simulator():
    code = "import sys; from fallcore.synthesis import asic, xc5v; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"fallcore.synthesis.energy" in loaded and b"fallcore_sim" not in loaded


def test_areas_and_leakage(small):
    assert [small.gates(cell) for cell in ("NAND", "FLOP")] == [1, 4.5]
    assert small.leakage_nw("NAND") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("groups", "picowatts"),
    [
        ('{ when : "A" ; value : 100 ; } { when : "!A" ; value : "3e2" ; } { value : 300 ; }', 200),
        ("{ value : 300 ; }", 300),
        ("{ related_pg_pin : VDD ; value : 30 ; } { related_pg_pin : VPB ; value : 4 ; }", 34),
    ],
    ids=["states", "no states", "two supplies"],
)
def test_leakage_from_groups(tmp_path, groups, picowatts):
    groups = groups.replace("{", "leakage_power () {")
    (tmp_path / "a.lib").write_text(SMALL.replace("cell_leakage_power : 500 ;", groups))
    assert liberty.Library(tmp_path / "a.lib").leakage_nw("NAND") == pytest.approx(picowatts / 1000)


def test_of_two_gates_alike_the_one_that_leaks_more_is_spare(osu018):
    spare = set(osu018.stronger_twins())
    assert {"AND2X2", "INVX2", "BUFX4"} <= spare
    assert not spare & {"AND2X1", "INVX1", "BUFX2", "NAND2X1", "DFFPOSX1"}


def test_a_gzipped_library(tmp_path):
    path, packed = tmp_path / "small.lib.gz", gzip.compress(SMALL.encode())
    path.write_bytes(packed)
    assert (liberty.Library(path).text, liberty.Library(path).nand2_area) == (SMALL, 2)
    path.write_bytes(packed[:-20])
    with pytest.raises(FallcoreError, match="gzip data is damaged"):
        liberty.Library(path)


def test_a_sensors_draw_follows_its_rate():
    assert asic.sensor_nj(100) == {"mpu6050": 500 * 250, "lis3dh": 20 * 250, "adxl362": 360}
    assert asic.sensor_nj(256)["lis3dh"] == 73 * 250


def test_drawn_seconds_stand_for_the_whole_recording():
    """With a cost that golden can give for every second, the interval can be put to the test."""
    config = Config(sample_rate_hz=50, window=16)
    profile = stimulus.profile(config, vectors=4)
    samples = np.concatenate([stimulus.day_clip(config, seed) for seed in range(6)])

    def cost(survey):
        return survey.work + 20 * np.log1p(survey.motion)

    truth, within = cost(stretches.Survey.of(profile, samples))[1:].mean(), []
    for seed in range(20):
        played = stretches.choose(profile, samples, seed=seed)
        survey, seconds = stretches.Survey.of(profile, played.samples), [s[0] for s in played.spans]
        sums = cost(survey)[seconds]
        assert played.weights @ survey.work[seconds] == pytest.approx(played.whole.work[1:].mean())
        assert played.weights.sum() == pytest.approx(1) and 0 < played.error(sums) < 0.02 * truth
        within.append(abs(played.weights @ sums - truth) < played.error(sums))
    assert sum(within) >= 17 and len(played.samples) < len(samples) / 2


def test_a_short_recording_is_played_whole():
    config = Config("paper")
    played = stretches.choose(stimulus.profile(config), stimulus.fall_clip(config)[:-1])
    assert (played.spans, played.weights.tolist()) == ([range(1, 5)], [0.25])
    assert (len(played.samples), played.error([7.0])) == (5 * 256, 0)


def test_energy_worked_out_by_hand(small):
    cells = [
        Cell("first", "NAND", {"A": 4, "B": "1", "Y": 2}),
        Cell("second", "NAND", {"A": 2, "B": 2, "Y": 3}),
    ]
    pin = 0.5 * 10 * 2**2  # fJ for an edge on any input
    # The first drives 20 fF from the fastest edge. The second drives nothing, from 200 ps edges.
    first = 7 * pin + 5 * (20 + 2) / 2
    second = 5 * (2 * pin + 20) + 3 * (30 + 2) / 2
    found = energy.switching_pj(small, cells, {4: 7, 2: 5, 3: 3})
    assert found == pytest.approx({"first": first / 1000, "second": second / 1000})


def test_osu018_is_read_as_its_file_has_it(osu018):
    assert (osu018.volts, osu018.nand2_area, osu018.gates("DFFPOSX1")) == (1.8, 24, 4)
    clock = next(osu018.cells["DFFPOSX1"].each("pin"))
    at = osu018.internal_pj(clock, np.zeros(1), np.array([0.24]))
    assert at == pytest.approx([(0.006943 + 0.129769) / 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("module top; endmodule", "no library group"),
        (SMALL[:600], "cut short"),
        (SMALL.replace("(!A) | (!B)", "A & B"), "no two-input NAND"),
        (SMALL.replace("1ps", "a week"), "time_unit is 'a week'"),
        (SMALL.replace("area : 2", "area : big"), "'big'"),
    ],
)
def test_a_bad_library_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.lib").write_text(text)
    with pytest.raises(FallcoreError, match=rf"bad\.lib.*{cause}"):
        liberty.Library(tmp_path / "bad.lib")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("xc5v --liberty small.lib", "--liberty needs --target asic"),
        ("asic --front-end i2c", "--front-end needs --target ice40"),
        ("asic", "install qflow-tech-osu018"),
        ("asic --liberty none.lib", "none.lib: No such file"),
        ("asic --liberty small.lib --preset plus --profile paper.json", "does not fit"),
        ("asic --liberty small.lib --recording short.csv", "needs 5 s of samples, not 2.0"),
        ("asic --liberty small.lib --access-pj nan", "0 pJ or more"),
        ("asic --liberty small.lib --stretches 5", "even and at least 4"),
        ("xc5v --access-pj 0", "--access-pj needs --target asic"),
        ("ice40 --set sample_rate_hz=256", "250"),
    ],
)
def test_a_mistake_is_named_before_yosys_starts(
    compiler, small, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(liberty, "OSU018", tmp_path / "absent.lib")
    stimulus.profile(Config("paper")).save(tmp_path / "paper.json")
    rows = [[n / 256, 0, 1, n % 3 / 100] for n in range(512)]
    np.savetxt("short.csv", rows, delimiter=",", header="time,x,y,z")
    assert main(["synth", "--target", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.slow
def test_asic_area_and_netlist(osu018, tmp_path, capsys):
    options = ["--preset", "paper", "--no-energy", "--netlist", str(tmp_path / "gates.v"), "--json"]
    assert main(["synth", "--target", "asic", *options]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["gates"] == sum(block["gates"] for block in found["blocks"].values())
    assert found["blocks"]["store"]["memory_bits"] == 4096 * 8
    assert "fallcore_ram_1r1w_2048x16" in (tmp_path / "gates.v").read_text()


@pytest.mark.slow
def test_paper_fits_an_icebreaker_with_its_sensor(capsys):
    """tests/test_generation.py builds the bitstream of `plus`."""
    assert main(["synth", "--target", "ice40", "--preset", "paper", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["fmax_mhz"] >= 12
    assert found["luts"] < found["logic_cells"] <= 3415
    assert (found["multipliers"], found["blocks"]["profile"]["sprams"]) == (2, 2)
    assert found["blocks"]["i2c"]["luts"] > 0
