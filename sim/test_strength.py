"""The command behind `make mutation`, on small designs that no edit to the RTL changes."""

import random
import re
import subprocess
import sys

import pytest

from fallcore_sim.parts.stepped import Stepped
from fallcore_sim.testing.strength.designs import DESIGNS
from fallcore_sim.testing.strength.mutants import Faulty

DESIGN = """
from fallcore_sim.testing.strength import designs

designs.DESIGNS[:] = [designs.Design("gate", 14, "test_gate", "test_gate")]
"""
TESTS = '''
from itertools import product

from fallcore_sim.parts.stepped import Stepped

# Only a proof shows that the second term adds nothing.
VERILOG = """
module gate(input clk, input a, input b, output y);
  assign y = a | (a & b);
endmodule
"""


def levels(verilog=VERILOG):
    gate = Stepped(verilog, "gate", 1)
    for gate["a"], gate["b"] in product((0, 1), repeat=2):
        gate.run(1)
        yield gate["y"]


def test_gate_strong():
    assert list(levels()) == [0, 0, 1, 1]


def test_gate_waiting():
    while list(levels())[0]:
        pass


def test_gate_wrong():
    assert not any(levels())


def test_gate_with_another_design():
    assert not any(levels(VERILOG + "// another"))
'''


def mutate(folder, tests):
    (folder / "conftest.py").write_text(DESIGN)
    (folder / "test_it.py").write_text(TESTS)
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "fallcore_sim.testing.strength.plugin",
        "--mutate",
    ]
    done = subprocess.run([*command, "-k", tests], cwd=folder, capture_output=True, text=True)
    verdicts = {
        verdict: set(re.findall(rf"^  {verdict} (\d+):", done.stdout, re.M))
        for verdict in ("missed", "proved", "hung")
    }
    return done.returncode, verdicts, done.stdout


@pytest.mark.slow
def test_faults_are_caught_missed_hung_or_proved_harmless(compiler, tmp_path):
    status, strong, log = mutate(tmp_path, "strong or another")
    assert (status, strong["missed"], strong["hung"]) == (0, set(), set()), log
    assert strong["proved"] and "gate: 1 tests" in log and "(100.0%)" in log
    status, weak, log = mutate(tmp_path, "waiting")
    assert (status, weak["proved"]) == (1, strong["proved"]), log
    assert weak["missed"] and weak["hung"]


@pytest.mark.slow
def test_a_test_that_fails_anyway_catches_nothing(compiler, tmp_path):
    status, _, log = mutate(tmp_path, "wrong")
    assert status == 1 and "test_gate_wrong does not pass with no fault" in log


COUNTER = """
module counter(input clk, input rst, input go, output last);
  reg [1:0] count;
  reg idle;
  assign last = !idle && count[1];
  always @(posedge clk) begin
    if (rst) idle <= 1; else if (go) idle <= 0; else if (last) idle <= 1;
    if (go) count <= 0; else if (!idle) count <= count + 2'd1;
  end
endmodule
"""


@pytest.mark.slow
def test_what_is_proved_harmless_after_reset_never_shows(compiler):
    """The count is never used while the counter is idle, so a fault in holding it is harmless."""
    faulty = Faulty(COUNTER, (), 16, 0)

    def behaviour(number):
        design, rng = Stepped(faulty.verilog, "counter", 1), random.Random(0)
        design["mutant"], design["rst"], levels = number, 1, []
        for _ in range(2000):
            design.run(1)
            levels.append(design["last"])
            design["go"], design["rst"] = rng.random() < 0.3, rng.random() < 0.05
        return levels

    proved = [mutant for mutant in faulty.mutants if faulty.harmless_after_reset(mutant)]
    assert all(behaviour(mutant.number) == behaviour(0) for mutant in proved)
    assert not all(map(faulty.harmless_in_any_state, proved))
    assert list(filter(faulty.harmless_as_a_whole, faulty.mutants)) == proved
    assert any(behaviour(mutant.number) != behaviour(0) for mutant in faulty.mutants)


TWO_CLOCKS = """
module two(input clk, input rst, input other, input a, output differ);
  reg ours, theirs, seen;
  assign differ = seen && ours != theirs;
  always @(posedge clk) {ours, seen} <= rst ? 2'd0 : {a, 1'b1};
  always @(posedge other) theirs <= a;
endmodule
"""


@pytest.mark.slow
def test_a_proof_of_the_whole_takes_two_clocks_to_be_unrelated():
    """On one clock `differ` would never rise, and so it could be stuck at 0 without harm."""
    faulty = Faulty(TWO_CLOCKS, (), 200, 0)
    stuck = [each for each in faulty.mutants if re.match(r"const0 on Y.* differ$", each.place)]
    assert stuck and not any(map(faulty.harmless_as_a_whole, stuck))


@pytest.mark.slow
def test_a_fault_that_is_switched_off_leaves_its_register_its_initial_value(compiler):
    verilog = """module ring(input clk, output [15:0] y);
      reg [15:0] state = 16'hA53C;
      assign y = state;
      always @(posedge clk) state <= {state[14:0], state[15]};
    endmodule"""
    faulty = Faulty(verilog, (), 40, 0)
    design = Stepped(faulty.verilog, "ring", 1)
    design.run(16)
    assert sum(" on Q" in mutant.place for mutant in faulty.mutants) > 8
    assert design["y"] == 0xA53C


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design.name)
def test_no_design_has_lost_its_example(design, pytestconfig):
    """It would be left out without a word."""
    sources = (pytestconfig.rootpath / "sim").rglob("test_*.py")
    ids = [
        f"{path.as_posix()}::{name}[{design.name}]"
        for path in sources
        for name in re.findall(r"^def (test_\w+)", path.read_text(), re.M)
    ]
    assert any(re.search(design.tests, id_) and re.search(design.example, id_) for id_ in ids)
