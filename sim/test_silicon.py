"""The Verilog for an ASIC: its gated clocks, its smaller memories, and its wrappers of macros."""

import random
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from amaranth import Cat, Fragment, Module, Signal
from amaranth.lib import wiring
from amaranth.sim import Simulator

from fallcore.synthesis.kit import Kit
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import Probe
from fallcore_golden.support import tools
from fallcore_golden.timing import minimum_clock_hz
from fallcore_hdl.core.top import Core
from fallcore_hdl.primitives.memory import DualPortRam, SinglePortRam, Traffic
from fallcore_hdl.silicon import macros, smaller
from fallcore_hdl.silicon.cells import CLOCK_GATE
from fallcore_hdl.silicon.export import SiliconExport, to_silicon
from fallcore_hdl.verilog import Elaborated, to_verilog, write
from fallcore_sim import build, shell, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.replay import replay_on

IHP_CELLS = """
module sg13g2_slgcp_1(input CLK, GATE, SCE, output GCLK);
  reg open_;
  always @* if (!CLK) open_ = GATE | SCE;
  assign GCLK = CLK & open_;
endmodule
module sg13g2_dfrbpq_1(input CLK, D, RESET_B, output reg Q);
  always @(posedge CLK or negedge RESET_B) Q <= RESET_B ? D : 1'b0;
endmodule
"""
IHP_PINS = """input #_CLK, #_MEN, #_WEN, #_REN, #_DLY, input [{top}:0] #_ADDR,
  input [{high}:0] #_DIN, output reg [{high}:0] #_DOUT"""
IHP_MASK_AND_TEST_PINS = """, input [{high}:0] #_BM, #_BIST_BM, #_BIST_DIN,
  input [{top}:0] #_BIST_ADDR, input #_BIST_CLK, #_BIST_EN, #_BIST_MEN, #_BIST_WEN, #_BIST_REN"""
IHP_PORT = """
  wire [{high}:0] #_merged = cells[#_ADDR] & ~#_BM | #_DIN & #_BM;
  always @(posedge #_CLK) if (#_DLY === 1 && #_BIST_EN === 0 && #_MEN) begin
    if (#_WEN) cells[#_ADDR] <= #_merged;
    if (#_REN) #_DOUT <= #_WEN ? #_merged : cells[#_ADDR];
  end
"""


def ihp_models(verilog):
    """The macros that `verilog` names, after the operation tables in their data sheets.

    Each is made from its name alone, and shares nothing with the process's declaration.
    """
    text = IHP_CELLS
    names = re.findall(r"(RM_IHPSG13_(\d)P_(\d+)x(\d+)\w+)", verilog)
    for name, ports, words, bits in sorted(set(names)):
        pins, logic = IHP_PINS + IHP_MASK_AND_TEST_PINS, IHP_PORT
        if not name.endswith("_bm_bist"):
            pins, logic = IHP_PINS, "wire [{high}:0] #_BM = ~0; wire #_BIST_EN = 0;" + IHP_PORT
        each = "AB"[: int(ports)]
        text += (
            f"module {name}({', '.join(pins.replace('#', port) for port in each)});"
            f"reg [{{high}}:0] cells [0:{int(words) - 1}];"
            f"{''.join(logic.replace('#', port) for port in each)}\nendmodule\n"
        ).format(high=int(bits) - 1, top=int(words).bit_length() - 2)
    return text


@pytest.fixture(scope="module")
def process(pdk):
    return Kit(pdk).process


@pytest.fixture
def icarus(missing, tmp_path):
    if not shutil.which("iverilog"):
        missing("Icarus Verilog")

    def run(verilog):
        (tmp_path / "all.v").write_text(verilog)
        tools.run(["iverilog", "-g2005", "-s", "bench", "all.v"], tmp_path, "iverilog.log")
        return tools.run(["vvp", "-n", "a.out"], tmp_path, "vvp.log")

    return run


class Tangle(wiring.Component):
    """Registers that are assigned, whole or in part, under randomly nested tests."""

    i: wiring.In(12)
    o: wiring.Out(60)

    def __init__(self, seed):
        self.rng = random.Random(seed)
        super().__init__()

    def elaborate(self, platform):
        m, rng = Module(), self.rng
        registers = [Signal(n % 5 + 1, name=f"r{n}", reset_less=n % 3 == 0) for n in range(20)]

        def statements(targets, depth):
            for _ in range(rng.randrange(1, 3)):
                kind, start = rng.random(), rng.randrange(10)
                if not depth or kind < 0.15:
                    for target in rng.sample(targets, rng.randrange(1, 3)):
                        place = target[0] if rng.random() < 0.05 else target
                        m.d.sync += place.eq(rng.choice(registers) + self.i[start:])
                elif kind < 0.7:
                    with m.If(self.i[start : start + 2].all()):
                        statements(targets, depth - 1)
                    with m.Elif(rng.choice(registers)[0] & self.i[start + 2]):
                        statements(targets, depth - 1)
                else:
                    with m.Switch(self.i[start : start + 2]):
                        for case in rng.sample(range(4), rng.randrange(1, 5)):
                            with m.Case(case):
                                statements(targets, depth - 1)

        for pair in zip(registers[::2], registers[1::2], strict=True):
            statements(pair, 2)
        m.d.comb += self.o.eq(Cat(registers))
        return m


def side_by_side(plain, other, draw, cycles):
    """A bench that gives the modules `plain` and `other` the same inputs, from the statements
    `draw`. It counts the cycles in which their outputs are known, and those with a difference."""
    ports = shell.ports(plain, "plain")
    inputs = {name: port for name, port in ports.items() if port.direction == "input"}
    outputs = ports.keys() - inputs.keys()
    text = "".join(f"reg [{port.width - 1}:0] {name} = 0;" for name, port in inputs.items())
    for side, verilog in (("plain", plain), ("other", other)):
        pins = [f".{name}({name})" for name in inputs]
        pins += [".test_enable(1'b0)"] * ("test_enable" in shell.ports(verilog, side))
        text += f"{side} {side}({', '.join(pins)});"
    seen = [f"{{{', '.join(f'{s}.{n}' for n in sorted(outputs))}}}" for s in ("plain", "other")]
    return f"""{plain}{other}
        module bench; {text}
          integer n, known = 0, wrong = 0, seed = 1;
          initial begin
            for (n = 0; n < {cycles}; n = n + 1) begin
              #1 {draw}
              #1 clk = 1;
              #1 clk = 0;
              if (^{seen[0]} !== 1'bx) begin
                known = known + 1;
                wrong = wrong + ({seen[0]} !== {seen[1]});
              end
            end
            $display("%0d %0d", known, wrong);
          end
        endmodule"""


@pytest.mark.parametrize("seed", range(4))
def test_gating_changes_nothing_in_a_random_design(icarus, seed):
    plain = to_verilog(Tangle(seed), "plain")
    gated = write(Tangle(seed), SiliconExport("other", None), initial=True)
    assert gated.count("  other_clock_gate ") > 1
    draw = "i = $random(seed); rst = n % 97 == 0;"
    assert icarus(side_by_side(plain, gated, draw, 1000)).split() == ["1000", "0"]


def test_a_gate_passes_whole_pulses_and_opens_for_a_test(icarus):
    bench = """module bench;
        reg clk = 0, enable = 0, test_enable = 0;
        gate gate(.clk(clk), .enable(enable), .test_enable(test_enable));
        always #10 clk = !clk;
        always @(gate.gated) if ($time) $display("%0d", $time);
        initial begin
          #12 enable = 1;  // too late for the pulse at 10
          #20 enable = 0;  // and too late to cut the one at 30
          #30 test_enable = 1;
          #25 $finish;
        end
      endmodule"""
    assert icarus(CLOCK_GATE.format(name="gate") + bench).split() == ["30", "40", "70", "80"]


@pytest.mark.parametrize(
    ("kind", "depth", "width", "wanted"),
    [
        (SinglePortRam, 1532, 10, ["1P_512x32"]),  # three pages side by side
        (SinglePortRam, 1200, 16, ["1P_1024x16", "1P_256x16"]),  # one on top of another
        (SinglePortRam, 60, 100, ["1P_64x64", "1P_64x64"]),  # one beside another
        (DualPortRam, 64, 20, ["2P_64x22"]),  # with no bit mask
        (DualPortRam, 700, 16, ["2P_512x16", "2P_256x16"]),
    ],
)
def test_a_wrapper_of_macros_is_the_memory(icarus, process, kind, depth, width, wanted):
    tiers = macros.choose(process, depth, width, kind.ports)
    ram = kind(width, depth)
    plain = Elaborated(ram, "plain", None).text(initial=False)
    wrapper = Elaborated(macros.MacroRam(ram, tiers), "other", None).text(initial=False)
    assert re.findall(r"RM_IHPSG13_(\dP_\d+x\d+)", wrapper) == wanted
    # First every word is written. No word is read in the cycle in which it is written.
    draw = f"write = n < {depth} || $random(seed) % 2; read = $random(seed) % 2 != 0;"
    draw += f"write_data = {{{', '.join(['$random(seed)'] * 4)}}};"
    somewhere = f"n < {depth} ? n : $unsigned($random(seed)) % {depth}"
    if kind is SinglePortRam:
        draw += f"address = {somewhere};"
    else:
        draw += f"write_address = {somewhere}; read_address = $unsigned($random(seed)) % {depth};"
        draw += "read = read && read_address != write_address;"
    bench = side_by_side(plain, wrapper + ihp_models(wrapper), draw, depth + 3000)
    known, wrong = map(int, icarus(bench).split())
    assert known > 2900 and not wrong


def test_flip_flops_are_taken_only_where_they_are_smaller(process):
    assert 16 * 10 * 49 < macros.smallest_area(process, 16, 10, 2) < 38_147, "the least macro"
    assert macros.smallest_area(process, 256, 8, 2) == pytest.approx(38_147.5, abs=0.1)


def keeps_its_promise(ram, way, accesses):
    """Play (write address, word, read address), either address None, to `ram` built in `way`."""
    top = Module()
    top.submodules.built = way(ram)
    stored, checked = {}, []

    async def drive(ctx):
        wanted = None
        for write_address, word, read_address in accesses:
            for name, address in (("write", write_address), ("read", read_address)):
                ctx.set(getattr(ram, name), address is not None)
                if address is not None:
                    ctx.set(getattr(ram, f"{name}_address"), address)
            ctx.set(ram.write_data, word)
            if read_address is not None:
                wanted = stored.get(read_address) if read_address != write_address else None
            stored[write_address] = word
            await ctx.tick()
            if wanted is not None:
                checked.append(ctx.get(ram.read_data) == wanted)

    ram._MustUse__used = True
    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(drive)
    simulator.run()
    return len(checked) > len(accesses) / 4 and all(checked)


def test_a_write_waits_for_a_gap():
    rng, accesses, waiting = np.random.default_rng(0), [], False
    for place, word, read in rng.integers(0, [6, 256, 6], (1500, 3)).tolist():
        place, read = (each if each < 4 else None for each in (4 if waiting else place, read))
        waiting = read is not None and (waiting or place is not None)
        accesses.append((place, word, read))
    assert keeps_its_promise(DualPortRam(8, 4), smaller.write_behind, accesses)
    careless = [(n % 4, n % 251, (n + 2) % 4) for n in range(100)]
    assert not keeps_its_promise(DualPortRam(8, 4), smaller.write_behind, careless)


@pytest.mark.parametrize("reads", ["1101000", "11010000", "1010100", "10"])
def test_a_stream_of_writes_survives_the_densest_reads(reads):
    """Halves of the memory are written in turn, with a rest between, while the other is read."""
    rng, accesses = np.random.default_rng(0), []
    for cycle, word in enumerate(rng.integers(256, size=900).tolist()):
        run, place = divmod(cycle, 19)
        read = (run + 1) % 2 * 16 + int(rng.integers(16))
        is_read = reads[cycle % len(reads)] == "1" and place < 16
        accesses.append(
            (run % 2 * 16 + place if place < 16 else None, word, read if is_read else None)
        )

    def built(ram):
        class OnePort:
            def memory(self, inner):
                if getattr(inner, "traffic", None) is Traffic.GAPS:
                    return smaller.write_behind(inner)
                return inner.elaborate(None)

        return Fragment.get(smaller.in_pairs(ram), OnePort())

    assert keeps_its_promise(DualPortRam(8, 32), built, accesses)


def test_packing_keeps_every_wide_word_apart():
    wide = [range(10), range(15, 40, 6), range(40, 44), range(51, 64, 12)]
    rng, accesses = np.random.default_rng(0), []
    for address, word, writes in rng.integers([0, -128, 0], [64, 128, 2], (2000, 3)).tolist():
        word = (word if any(address in run for run in wide) else word >> 4) & 255
        accesses.append((address, word, None) if writes else (None, 0, address))
    assert keeps_its_promise(SinglePortRam(8, 64, 4, wide), smaller.packed, accesses)


def silicon_bench(config, process, clock_hz=None):
    verilog = to_silicon(Core(config, trace=True), process=process)
    assert "test_enable" in shell.ports(verilog, "fallcore")
    assert verilog.count("  fallcore_synchroniser ") == 3
    return Bench(config, clock_hz, Compiled(build.library(config, verilog + ihp_models(verilog))))


def equals_golden(bench):
    config = bench.config
    clips = [stimulus.fall_clip(config, duration_s=6)] * 2
    clips += [stimulus.random_clip(config), stimulus.extreme_clip(config)]
    result = replay_on(bench, stimulus.profile(config, falls=2), clips)
    assert {event.kind for event in result.events} == {"risk", "fall"} and result.records


@pytest.mark.slow
@pytest.mark.chips(Config("home"))
def test_the_gated_core_equals_golden(compiler, config):
    with silicon_bench(config, None) as bench:
        equals_golden(bench)


@pytest.mark.slow
@pytest.mark.chips(Config("home"), Config("paper", lanes=2, record_slots=2))
def test_the_core_in_a_process_equals_golden_at_its_slowest_clock(compiler, config, process):
    with silicon_bench(config, process, minimum_clock_hz(config)) as bench:
        equals_golden(bench)

        # The store has one port, so have the host read it while the next record goes in.
        bench.reset()
        host, clip = Controller(bench.transfer), stimulus.fall_clip(config)
        host.load(stimulus.profile(config, falls=2))
        bench.observations()
        end = bench.queue(np.vstack([clip, clip]))[-1]
        while bench.cycle < end:
            host.read_record(0, config.record_words)
        written = bench.observations()[Probe.STORE].values.astype(">u2").tobytes()
        records = [host.read_record(n, config.record_words) for n in range(2)]
        assert written.startswith(b"".join(records))


@pytest.mark.exhaustive
@pytest.mark.chips(*map(Config, ["paper", "plus", "lean"]), replace(Config("home"), lanes=4))
@pytest.mark.parametrize("in_process", [False, True])
def test_every_other_core_equals_golden(compiler, config, process, in_process):
    with silicon_bench(config, process if in_process else None) as bench:
        equals_golden(bench)
