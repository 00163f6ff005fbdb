"""The exported Verilog: equal to Amaranth's own, fit to read, and accepted by other front ends."""

import re
import shutil
from dataclasses import replace

import pytest
from amaranth import Cat, ClockDomain, DomainRenamer, Instance, Module, Print, Signal
from amaranth.lib import data, fifo, wiring
from amaranth.lib.wiring import In, Out
from pyslang.driver import Driver

from fallcore.generation.declarations import BOARDS
from fallcore_golden.config import Config
from fallcore_golden.errors import MismatchError
from fallcore_golden.options import Options
from fallcore_golden.support import tools
from fallcore_hdl.boards.board_top import BoardTop
from fallcore_hdl.core.features import listing
from fallcore_hdl.core.features.microcode import Base, Routine, X
from fallcore_hdl.core.top import Core
from fallcore_hdl.core.vote import Vote
from fallcore_hdl.primitives.memory import DualPortRam, SinglePortRam
from fallcore_hdl.printer.layout import comment
from fallcore_hdl.verilog import Elaborated, Export, to_verilog
from fallcore_sim import build, shell, stimulus
from fallcore_sim.testing.chips import is_preset
from fallcore_sim.testing.equivalence import Pair
from fallcore_sim.testing.random_design import RandomDesign


def module(verilog, name):
    """Its text, with the comment above it."""
    return re.search(rf"(//.*\n)*module {name}\((.*\n)*?endmodule", verilog)[0]


def slang(folder, verilog, standard):
    (folder / "design.v").write_text(verilog)
    driver = Driver()
    driver.addStandardArgs()
    return (
        driver.parseCommandLine(f'slang --std {standard} -Werror "{folder / "design.v"}"')
        and driver.processOptions()
        and driver.parseAllSources()
        and driver.runFullCompilation(quiet=True)
    )


class Awkward(wiring.Component):
    """What our own blocks do not use: an FSM, a second clock, and a signal with three drivers."""

    go: In(1)
    wire: In(4)
    mixed: Out(data.StructLayout({"now": 2, "later": 2, "inner": 1}))
    other: Out(4, init=9)
    outside: Out(4)
    products: Out(16)

    def elaborate(self, platform):
        m = Module()
        m.domains.slow = slow = ClockDomain(async_reset=True, clk_edge="neg")
        m.d.comb += [slow.clk.eq(self.wire[0]), slow.rst.eq(self.wire[1])]
        m.d.slow += self.other.eq(self.other - self.wire)
        m.submodules.vote = vote = DomainRenamer("slow")(Vote())
        m.submodules.inner = inner = Module()
        m.submodules += Instance("cell", p_TEXT='a"b', p_N=3, i_a=~self.wire, o_y=self.outside)
        inner.d.comb += self.mixed.inner.eq(vote.risk)
        m.d.comb += [self.mixed.now.eq(self.wire), Cat(vote.i.valid, vote.i.payload).eq(self.wire)]
        # Neither factor may be widened to its product's width before it is worked out.
        m.d.comb += self.products.eq(Cat(~self.wire * self.other, self.wire.as_signed() * -8))
        with m.FSM():
            with m.State("IDLE"), m.If(self.go):
                m.next = "BUSY"
            with m.State("BUSY"):
                m.d.sync += self.mixed.later.eq(self.mixed.later + 1)
                m.next = "IDLE"
        return m


@pytest.mark.slow
def test_the_core_is_proved_equal_to_what_yosys_writes(config, tmp_path):
    Pair(Core(config)).prove(tmp_path)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("board", "front_end"), [("icebreaker", "i2c"), ("arty", "uart"), ("xupv5", "spi")]
)
def test_a_board_with_every_option_is_proved_equal(board, front_end, tmp_path):
    config = Config(sample_rate_hz=250, lanes=2, max_vectors=8, max_confirm_vectors=4)
    boot = {"profile": stimulus.profile(config)} if board == "arty" else {"flash_offset": 1 << 23}
    options = Options(upright=True, test_mode=True, bridge_baud=115200)
    options = replace(options, **boot) if board != "xupv5" else Options()
    Pair(BoardTop(config, BOARDS[board], front_end, options=options), initial=True).prove(tmp_path)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 30))]
)
def test_a_random_design_is_proved_equal(seed, tmp_path):
    pair = Pair(RandomDesign(seed), initial=seed % 2)
    pair.prove(tmp_path)
    (tmp_path / "top.v").write_text(pair.texts["ours"])
    log = tools.verilator(["--lint-only", "-Wno-fatal", "top.v"], tmp_path)
    assert "WIDTH" not in log


def test_a_users_constructs_are_proved_equal(tmp_path):
    pair = Pair(Awkward(), initial=True)
    pair.prove(tmp_path)
    assert "fsm_state <= FSM_BUSY;" in pair.texts["ours"]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("other - ", "other + "), ("negedge", "posedge"), ("other = 4'd9", "other = 4'd8")],
)
def test_the_proof_fails_on_a_wrong_text(right, wrong, tmp_path):
    pair = Pair(Awkward(), initial=True)
    assert right in pair.texts["ours"]
    pair.texts["ours"] = pair.texts["ours"].replace(right, wrong)
    with pytest.raises(MismatchError):
        pair.prove(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [DualPortRam, SinglePortRam])
def test_a_memory_is_equal_over_six_cycles(kind, tmp_path):
    for name in ("ours", "theirs"):
        ram = Elaborated(kind(2, 4), name, None)
        text = ram.text(initial=False) if name == "ours" else ram.by_yosys(initial=False)
        (tmp_path / f"{name}.v").write_text(text)
    script = """read_verilog ours.v theirs.v; proc; memory_map; opt_clean
        miter -equiv -flatten ours theirs both; sat -seq 6 -set-init-zero -prove trigger 0 both"""
    assert "SUCCESS!" in tools.yosys(script, tmp_path)


@pytest.mark.slow
@pytest.mark.chips(Config("lean"))
def test_few_nets_are_nameless(config):
    texts = Elaborated(Core(config), "fallcore", Export("fallcore")).modules(initial=False)
    lines = [line for text in texts for line in text.lines(listing.notes(None))]
    nets = sum(bool(re.match(r" +(input|output|wire|reg) ", line)) for line in lines)
    nameless = [name for text in texts for name in text.expressions.invented]
    assert nets > 500 and len(nameless) < 0.05 * nets


def test_it_reads_as_its_source_does(config):
    verilog = build.traced_verilog(config)
    header = verilog.partition("\n\n")[0]
    assert "SPDX-License-Identifier: BSD-2-Clause" in header and "fallcore 0." in header
    assert f"0x{config.fingerprint:08X}" in header and f'"preset": "{config.preset}"' in header
    assert verilog.isascii() and not re.search(r"\bwake\b|always @\*|\b_n\d", verilog)
    for name in re.findall(r"^module (\w+)", verilog, re.M):
        assert module(verilog, name).startswith("// ")
        timing = [port for port in shell.ports(verilog, name) if port in ("clk", "rst")]
        assert list(shell.ports(verilog, name))[: len(timing)] == timing
    assert list(shell.ports(verilog, "fallcore_vote"))[2:] == [
        "i_payload",
        "i_valid",
        "risk",
        "rose",
    ]
    assert Vote.__doc__.splitlines()[0] in module(verilog, "fallcore_vote")
    assert "state <= STATE_VERDICT;" in module(verilog, "fallcore_scheduler")
    assert "== REGISTER_FLAGS" in module(verilog, "fallcore_registers")
    assert re.search(r"svm_o_payload > \d+'sd0", module(verilog, "fallcore"))
    assert module(verilog, "fallcore_spi_target_sync").count('(* ASYNC_REG = "TRUE" *) reg') == 2
    assert verilog.index("`default_nettype none") < verilog.index("module fallcore(")
    assert verilog.endswith("`default_nettype wire\n")
    assert "wire fetching = " in module(verilog, "fallcore_features_sequencer")


@pytest.mark.chips(needs=is_preset)
def test_the_listing_names_each_feature_and_its_word(config):
    text = module(build.traced_verilog(config), "fallcore_features_sequencer")
    for name in config.design.predictor:
        assert re.search(rf"// [A-Z]+: {name}\n", text)
        address = int(re.search(rf"//   (\d+)\S* +{name} ", text)[1])
        low, width = _field(text, "step_address")
        rows = re.findall(rf"'h(\w+);  // (?:row \d+: )?{name} = acc", text)
        assert {int(row, 16) >> low & (1 << width) - 1 for row in rows} == {address}


def _field(text, name):
    high, low = map(int, re.search(rf"{name} += step\[(\d+):(\d+)\]", text).groups())
    return low, high - low + 1


def test_a_step_is_described_in_words():
    code = Routine(64, 256)
    code.mix("sum", ("a", 1024), (X.INPUT, -4096))
    code.sweep_products("x", "y", centred=1)
    code.add("a", 4096, Base.ZERO, load_u=1)
    code.root("size")
    assert [listing.describe(step, 64, ("x", "y")) for step in code.steps] == [
        "acc = half + 0.25 * a",
        "acc = acc - input",
        "sum = acc",
        "acc = acc + y[i] * (x[i] - U)  (128 cycles)",
        "U = a; acc = a",
        "T = the highest for which acc - T * T >= 0  (16 cycles)",
        "flag T at its limit; acc = T",
        "size = acc",
    ]


def test_slang_accepts_it_as_verilog_and_as_systemverilog(config, tmp_path):
    verilog = build.traced_verilog(config)
    assert slang(tmp_path, verilog, "1364-2005") and slang(tmp_path, verilog, "1800-2017")
    assert not slang(tmp_path, verilog.replace("wire fetching", "wire fetched"), "1364-2005")


@pytest.mark.parametrize("standard", ["2001", "2012"])
def test_nothing_stays_unknown_if_inputs_are_set_in_their_declarations(standard, missing, tmp_path):
    if not shutil.which("iverilog"):
        missing("Icarus Verilog")
    verilog = build.traced_verilog(Config())
    ports = shell.ports(verilog, "fallcore")
    inputs = [name for name, port in ports.items() if port.direction == "input"]
    levels = "".join(f"reg [47:0] {name} = {name in ('rst', 'spi_cs_n'):d};" for name in inputs)
    pins = ", ".join(f".{name}({name}[{ports[name].width - 1}:0])" for name in inputs)
    shown = ["sample_ready", "spi_miso", "armed", "fall_risk", "fall", "alarm", "irq"]
    (tmp_path / "all.v").write_text(f"""{verilog}
        module bench;
          {levels}
          fallcore core({pins});
          always #5 clk = !clk;
          initial begin
            #22 rst = 0;
            #200 $display("%b", {{{", ".join(f"core.{name}" for name in shown)}}});
            $finish;
          end
        endmodule""")
    tools.run(["iverilog", f"-g{standard}", "-o", "all.vvp", "all.v"], tmp_path, "iverilog.log")
    assert re.match(r"100000[01]\n", tools.run(["vvp", "all.vvp"], tmp_path, "vvp.log"))


def test_what_the_printer_cannot_write_is_left_to_yosys():
    class Mine(wiring.Component):
        o: Out(4)

        def elaborate(self, platform):
            m = Module()
            m.submodules.queue = fifo.SyncFIFO(width=4, depth=4)
            count = Signal(4)
            m.d.sync += [count.eq(count + 1), self.o.eq(count // 3), Print(count)]
            return m

    verilog = to_verilog(Mine(), "mine")
    assert "// Left to Yosys to write, since the design has the operator //." in verilog
    assert sorted(shell.ports(verilog, "mine")) == ["clk", "o", "rst"]


def test_a_docstring_cannot_become_a_directive():
    assert comment("synthesis translate_off\n2¹² × g²") == [
        "// . synthesis translate_off",
        "// 2^12 x g^2",
    ]
