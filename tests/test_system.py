"""What a system on a chip takes from `generate`: the maps, the constraints and the example."""

import fnmatch
import gc
import re
import runpy
import shutil
from pathlib import Path

import pytest
from amaranth.lib import wiring
from systemrdl import RDLCompiler, warnings

from fallcore.generation import folder as generation
from fallcore.generation import register_maps
from fallcore.generation.chip_sources import sdc as sdc_text
from fallcore_golden import protocol
from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FRONT_ENDS, FrontEnd
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_golden.registers import BIT_FIELDS, Flag, Register, Space, bus_address
from fallcore_golden.support import tools
from fallcore_hdl import verilog
from fallcore_hdl.buses.adapters import ADAPTERS
from fallcore_hdl.chip import Chip
from fallcore_hdl.options.extras import core_with
from fallcore_sim import stimulus
from fallcore_sim.testing import picorv32

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "picorv32"
SMALL = Config("paper", sample_rate_hz=50, window=16, max_vectors=4)


@pytest.fixture
def maps(tmp_path):
    for name, text in register_maps.files(Config(), NO_OPTIONS).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


@pytest.fixture
def riscv(missing, compiler):
    if not shutil.which(picorv32.COMPILER):
        missing(picorv32.COMPILER)


def test_the_rdl_compiles_with_no_warning_and_has_every_register_and_bit(maps):
    """Its reset values meet the RTL's in sim/test_buses.py."""
    compiler = RDLCompiler(error_flags=warnings.ALL & ~warnings.MISSING_RESET)
    compiler.compile_file(str(maps / "fallcore.rdl"))
    nodes = {node.inst_name: node for node in compiler.elaborate().top.children()}
    for register in Register:
        node = nodes.pop(register.name)
        assert node.absolute_address == 4 * register
        assert "r" * node.has_sw_readable + "w" * node.has_sw_writable == register.access
        if register in BIT_FIELDS:
            bits = [(field.inst_name, field.low, field.high) for field in node.fields()]
            assert bits == [(bit.name, bit, bit) for bit in BIT_FIELDS[register]]
    assert nodes.pop("IN_RESET").absolute_address == 0x18000
    memories = {name: (node.absolute_address, node.size) for name, node in nodes.items()}
    assert memories == {"PROFILE": (0x8000, 4 * Config().image_words), "STORE": (0x10000, 8192)}


def test_the_verilog_header_gives_the_same_numbers(maps, missing):
    if not shutil.which("iverilog"):
        missing("Icarus Verilog")
    wanted = {
        "`FALLCORE_FINGERPRINT": Config().fingerprint,
        "`FALLCORE_OFFSET(`FALLCORE_SPACE_STORE, 1 + 2)": bus_address(Space.STORE, 3),
        "`FALLCORE_WRITE(`FALLCORE_SPACE_REGISTERS, `FALLCORE_REG_FLAGS)": int.from_bytes(
            protocol.write_registers(Register.FLAGS, 0)[:2]
        ),
        "1 << `FALLCORE_FLAGS_OVERRUN_BIT": Flag.OVERRUN.mask,
    }
    shown = "".join(f'initial $display("%0d", {macro});\n' for macro in wanted)
    (maps / "show.v").write_text('`include "fallcore.vh"\n' * 2 + f"module show;\n{shown}endmodule")
    assert not tools.run(["iverilog", "-g2001", "-Wall", "show.v"], maps, "iverilog.log")
    assert list(map(int, tools.run(["vvp", "a.out"], maps, "vvp.log").split())) == [
        *wanted.values()
    ]


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize(
    ("bus", "name"), [*((bus, None) for bus in ADAPTERS), *(("apb", name) for name in FRONT_ENDS)]
)
def test_the_sdc_times_every_port_once_and_against_its_own_clock(bus, name):
    config, front_end = Config(sample_rate_hz=200), name and FrontEnd(name)
    options = Options(bus=bus, flash_offset=0, bridge_baud=115200) if name else Options(bus=bus)
    design = Chip(config, front_end, options=options) if name else core_with(config, options)
    flows = {"_".join(path): port.flow for path, port, _ in design.signature.flatten(design)}
    flows = {port: flows[port] for port in verilog.ports(design)}
    flows |= {"clk": wiring.In, "rst": wiring.In}
    del design
    gc.collect()  # while Amaranth's warning about a design that was never built is filtered
    sdc = sdc_text(10**6, front_end, options)
    for command, patterns in re.findall(r"(.*)\[get_ports \{?([^]}]+)", sdc):
        for pattern in patterns.split():
            ports = fnmatch.filter(flows, pattern)
            assert ports, pattern
            for port in ports:
                assert (flows.pop(port) == wiring.Out) == ("output" in command)
                assert port.startswith((ADAPTERS[bus].PREFIX, "bus_")) == ("bus_clk" in command)
    assert not flows


def test_an_unknown_bus_is_named_before_anything_is_written(tmp_path):
    with pytest.raises(FallcoreError, match="one of wishbone, apb, axi-lite, not 'ahb'"):
        generation.generate(SMALL, tmp_path, options=Options(bus="ahb"))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_chip_with_a_bus_and_the_other_options_lints(tmp_path):
    options = Options(stimulus.profile(SMALL), bridge_baud=9600, test_mode=True, bus="axi-lite")
    generation.generate(SMALL, tmp_path, front_end="spi", options=options)
    log = tools.verilator(["--lint-only", "-Wall", "fallcore.vlt", "fallcore_chip.v"], tmp_path)
    assert "%Warning" not in log


@pytest.mark.slow
@pytest.mark.parametrize("bus", ["wishbone", "axi-lite"])
def test_picorv32_waits_loads_a_profile_takes_the_interrupt_and_reads_a_fall(riscv, capsys, bus):
    runpy.run_path(str(EXAMPLE / "run.py"))["main"](bus)
    output = capsys.readouterr().out
    assert re.search(r"Interrupt: RESET\nInterrupt: RISK FALL .*\n.*equal golden's", output)


@pytest.mark.slow
def test_on_that_bus_a_wait_that_reads_a_register_is_fatal(riscv, tmp_path):
    careless = "while (*(volatile uint32_t *)BUS_BASE != FALLCORE_CHIP_ID)"
    text = (EXAMPLE / "firmware.c").read_text()
    (tmp_path / "mine.c").write_text(re.sub(r"while \(fallcore_probe.*OK\)", careless, text))
    with pytest.raises(SystemExit, match="met a bus error"):
        runpy.run_path(str(EXAMPLE / "run.py"))["main"]("axi-lite", tmp_path / "mine.c")


@pytest.mark.slow
def test_the_benchmarks_c_gives_goldens_scores_at_the_rails_too(riscv):
    """`cpu_cycles` raises if a score differs."""
    cpu_cycles = runpy.run_path(str(ROOT / "benchmarks" / "cpu.py"))["cpu_cycles"]
    clips = [stimulus.fall_clip(SMALL), stimulus.extreme_clip(SMALL)]
    for clip in clips:
        features, profile = Extractor(SMALL).feed(clip).features, stimulus.profile(SMALL)
        assert cpu_cycles(profile, features, True) < cpu_cycles(profile, features, False)
