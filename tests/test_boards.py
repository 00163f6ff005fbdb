"""Boards from Amaranth's platforms: the list, their pins, and the files written for them."""

import gc
import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from fallcore.cli import main
from fallcore.generation import bitstream, board_scripts, board_sources, folder, testbench
from fallcore.generation.board_list import list_boards
from fallcore.generation.declarations import find_board
from fallcore.synthesis import fpga
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import Options
from fallcore_golden.support import tools
from fallcore_hdl.boards import board_top, catalogue
from fallcore_hdl.boards.board import Board, Pin
from fallcore_hdl.boards.board_top import BoardTop
from fallcore_hdl.boards.ports import SPI

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
LEAN = Config("lean")
PLACED = {
    "pcf": r"set_io (?:-pullup yes )?(?P<port>\w+) (?P<pin>\w+)",
    "lpf": r'LOCATE COMP "(?P<port>\w+)" SITE "(?P<pin>\w+)"',
    "cst": r'IO_LOC "(?P<port>\w+)" (?P<pin>\w+)',
    "xdc": r'(?:PACKAGE_PIN|LOC) (?P<pin>\w+) .*?get_ports "?(?P<port>\w+)',
    "ucf": r'NET "(?P<port>\w+)" LOC ?= ?(?P<pin>\w+)',
    "qsf": r'set_location_assignment -to "(?P<port>\w+)" PIN_(?P<pin>\w+)',
}


def placed(path):
    found = re.finditer(PLACED[path.suffix[1:]], path.read_text())
    return {each["port"]: each["pin"] for each in found}


def ports(text, top):
    header = re.search(rf"module {top}\((.*?)\n\);", text, re.S)[1]
    return sorted(re.findall(r"(\w+)(?: = \S+)?,", f"{header},"))


def locations(name, front_end="i2c", options=None, **moves):
    pins = find_board(name, moves).pins_for(front_end, options or Options())
    return {port: pin.location for port, pin in pins.items()}


@pytest.fixture
def hollow(monkeypatch):
    """Leaves out what is the same on every board and takes seconds: the chip's insides."""

    class HollowChip(wiring.Component):
        def __init__(self, config, front_end, clock_hz, options):
            if (key := (front_end.name, options.present)) not in signatures:
                signatures[key] = whole(config, front_end, clock_hz, options).signature
                gc.collect()  # while Amaranth's warning about a design never built is filtered
            super().__init__(signatures[key])

        def elaborate(self, platform):
            return Module()

    whole, signatures = board_top.Chip, {}
    monkeypatch.setattr(board_top, "Chip", HollowChip)
    monkeypatch.setattr(folder, "core_with", lambda *_: None)
    monkeypatch.setattr(folder, "to_verilog", lambda *_, **__: "")
    monkeypatch.setattr(folder, "starter_for", lambda _: None)
    monkeypatch.setattr(testbench, "files", lambda *_: {})
    monkeypatch.setattr(os, "fsync", lambda _: None)


def generate_every_listed_board(tmp_path):
    usable, _ = list_boards()
    assert len(usable) >= 70
    for listed in usable:
        board, moves = find_board(listed.name), {}
        if listed.needs_pins:
            taken = {pin.location for pin in board.pins.values()}
            free = (
                pin for pin in (f"{row}{n}" for row in "ABC" for n in "234") if pin not in taken
            )
            numbered = board.pins[board.oscillator].location.isdecimal()
            moves = dict(zip(SPI, "1 2 3 4".split() if numbered else free, strict=False))
        board, out = board.with_pins(moves), tmp_path / listed.name
        paths = folder.generate(LEAN, out, board)
        pins = placed(out / board_sources.constraints_name(board))
        assert sorted(pins) == ports((out / f"{board.top}.v").read_text(), board.top), listed.name
        assert len(set(pins.values())) == len(pins) and set(SPI) < set(pins), listed.name
        assert all(re.fullmatch(r"[A-Z]{0,2}\d{1,3}", pin) for pin in pins.values()), listed.name
        assert 6e6 < board.clock_hz <= 12.5e6
        named = re.findall(r"[\w.]+\.(?:v|pcf|lpf|cst|tcl|sh)\b", (out / "build.sh").read_text())
        assert {n for n in named if not n.endswith(f"{board.top}.pcf")} <= {p.name for p in paths}


def test_every_listed_board_generates_with_a_pin_for_each_port(hollow, tmp_path):
    generate_every_listed_board(tmp_path)


@pytest.mark.exhaustive
def test_every_listed_board_generates_with_its_chip(tmp_path):
    generate_every_listed_board(tmp_path)


def test_the_list_says_what_builds_here_and_why_the_others_are_refused(capsys, monkeypatch):
    monkeypatch.setattr(tools, "find", lambda name: None if "gowin" in name else name)
    assert main(["boards", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    boards = {board["name"]: board for board in found["boards"]}
    assert sorted([*boards, *found["refused"]]) == catalogue.names()
    assert [boards[name]["obstacle"] for name in ("ulx3s-12f", "tang-nano-9k", "de0nano")] == [
        *(None, "it needs `pip install 'fallcore[gowin]'`", "it needs Quartus")
    ]
    assert boards["tinyfpga-bx"]["needs_small_preset"] and boards["kc705"]["needs_pins"]
    assert "1280 logic cells" in found["refused"]["icestick"]
    assert main(["boards", "--all"]) == 0
    assert re.search(r"^icebreaker .* yes$.*icestick is too", capsys.readouterr().out, re.M | re.S)


@pytest.mark.parametrize(
    ("name", "pins"),
    [
        ("icebreaker", "35 10 20 45 2 47 4 3 27 25 23 26 21 28 34 31 43 38 6 9 16 15 14 17 12 13"),
        (
            "arty",
            "E3 C2 B8 D9 D12 B11 A11 G13 D13 H5 J5 T9 T10 G6 D4 D15 C15 E15 E16 A9 D10 "
            "L13 L16 K17 K18 L14 M14",
        ),
        (
            "xupv5",
            "AH15 E9 AJ6 H33 F34 H34 G33 G32 H18 L18 G15 G16 AD26 G30 H32 J32 J34 AG15 AG20",
        ),
    ],
)
def test_the_released_boards_keep_their_pins(name, pins):
    old = [pin for port, pin in find_board(name).pins.items() if not port.startswith("sensor_")]
    assert [pin.location for pin in old] == pins.split()
    assert not any(pin.inverted for pin in old)


def test_a_platform_gives_polarity_and_pulls_and_the_first_connector_the_rest(hollow, tmp_path):
    folder.generate(LEAN, tmp_path, "ULX3S_12F", front_end="i2c")
    constraints = tmp_path / "fallcore_ulx3s_12f.lpf"
    pins = placed(constraints)
    assert (pins["clk_25mhz"], pins["button"], pins["led_alarm"]) == ("G2", "R1", "B2")
    assert [pins[port] for port in ("i2c_scl", "i2c_sda", "spi_cs_n")] == ["B11", "C11", "A10"]
    assert re.search(
        r'"button" .*PULLMODE=DOWN.*"i2c_scl" [^;]*PULLMODE=UP', constraints.read_text(), re.S
    )
    tang = find_board("tang-nano-9k").pins
    assert tang["button"].inverted and tang["led_alarm"].inverted
    # This board has no button of its own, and its reset button is low when pressed.
    ecpix = find_board("ecpix5-45").pins_for("spi")
    assert ecpix["button"].pull_up and ecpix["button"].inverted and not ecpix["reset_n"].inverted


def test_pins_move_by_connector_or_package_pin_and_the_rest_make_way():
    moved = locations("ulx3s-12f", piezo="gpio_0:0+", i2c_sda="d13", irq="none")
    assert (moved["piezo"], moved["i2c_scl"], moved["i2c_sda"]) == ("B11", "C11", "D13")
    assert "irq" not in moved
    moved = locations("tang-nano-9k", i2c_scl="48", i2c_sda="25")
    assert (moved["i2c_scl"], moved["i2c_sda"], moved["spi_cs_n"]) == ("48", "25", "26")
    assert locations("icebreaker", "spi", piezo="pmod_1:3")["piezo"] == "34"  # I²C's, when in use
    pins = find_board("icebreaker", {"led_alarm": "led_0", "piezo": "46,SB_LVTTL"}).pins_for("spi")
    assert pins["led_alarm"].inverted and pins["piezo"].standard == "SB_LVTTL"
    upduino = find_board("upduino-v3", {"clk_12mhz": "20"}).pins_for("spi")
    assert [port for port, pin in upduino.items() if pin.location == "20"] == ["clk_12mhz"]


def test_needed_pins_come_before_wanted_ones():
    few = replace(board := find_board("ulx3s-12f"), spare=board.spare[:4])
    assert {*few.pins_for("spi")} >= {*SPI} and "piezo" not in few.pins_for("spi")
    alone = few.pins_for("i2c", Options(bridge_baud=115200))
    assert {"i2c_scl", "piezo", "irq"} <= {*alone} and not {*SPI} & {*alone}


def test_a_connector_is_not_trusted_past_a_misprint_nor_a_bootloaders_flash_touched():
    assert "gpio_0:1" in (places := find_board("de0nano").places)
    assert all(re.fullmatch(r"[A-Z]+\d+", pin.location) for pin in places.values())
    assert "flash_cs_n" not in find_board("orangecrab-r0-2").pins


def test_generate_prints_the_wiring_and_says_what_is_missing_or_untried(hollow, tmp_path, capsys):
    command = ["generate", "-o", str(tmp_path), "--preset", "lean", "--board", "de0nano"]
    assert main([*command, "--pin", "piezo=none", "--pin", "irq=gpio_0:1"]) == 0
    out, err = capsys.readouterr()
    assert (tmp_path / "wiring.txt").read_text() in out
    assert re.search(r"irq +\w+ +gpio_0:1 +host's interrupt", out) and "makes no sound" in out
    assert "Quartus; this project has not been run" in err
    assert main([*command, "--json"]) == 0
    wires = {wire["port"]: wire["pin"] for wire in json.loads(capsys.readouterr().out)["wiring"]}
    assert wires == placed(tmp_path / "fallcore_de0nano.qsf")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("icestick", "too small: its iCE40HX1K-TQ144 has 1280 logic cells"),
        ("tinyfpga-bx", "at least 41 block RAMs, and its iCE40LP8K-CM81 has 32"),
        ("stepmxo2", "no flow for the stepmxo2's LCMXO2"),
        ("upduino-v3", "declares no oscillator"),
        ("upduino-v3 --pin clk_12mhz=j_9:9", "no pin 'j_9:9'"),
        ("tang-nano9", "did you mean tang-nano-9k"),
        ("kc705", "no pins for a host: that takes spi_cs_n, spi_mosi, spi_miso, spi_sck"),
        ("kc705 --bridge --sensor lis3dh", "no pins for i2c"),
        ("kc705 --bridge --bridge-lock", "no pins for the bridge's lock: that takes button"),
        ("de0nano --boot flash", "no pins for flash"),
        ("de0nano --build", "as it needs Quartus"),
        ("ulx3s-12f --boot flash --flash-offset 0", "at least 0x100000"),
        ("ulx3s-12f --clock 10MHz", "the nearest is 12500000 Hz"),
        ("ulx3s-12f --pin piezo", "takes PORT=PLACE"),
        ("ulx3s-12f --pin buzzer=B11", "knows no port 'buzzer'"),
        ("ulx3s-12f --pin piezo=gpio_1:3", "no pin 'gpio_1:3'.*as in gpio_0:0\\+"),
        ("ulx3s-12f --pin piezo=G2", "clk_25mhz and piezo would share pin G2"),
        ("ulx3s-12f --pin piezo=B11,a;b", "no I/O standard"),
        ("ulx3s-12f --pin i2c_scl=B11", "this design has no such port"),
        ("ulx3s-12f --pin spi_sck=none", "no pins for a host: that takes"),
        ("icebreaker --bridge --pin spi_sck=none", "must leave all of"),
        ("tang-nano-9k --pin piezo=89", "no pin '89'"),
        ("tang-nano-9k --pin piezo=B4", "no pin 'B4'"),
    ],
)
def test_what_a_board_lacks_is_named_before_anything_is_written(capsys, tmp_path, arguments, cause):
    assert main(["generate", "-o", str(tmp_path), "--board", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert re.search(cause, err)


@pytest.mark.parametrize(
    ("part", "said"),
    [
        ("LFE5U-45F-8BG256C", "--45k --package CABGA256 --speed 8"),
        ("GW2A-LV18PG256C8/I7", "--device GW2A-LV18PG256C8/I7 --vopt family=GW2A-18C"),
        ("10M08SAE144C8G", "DEVICE 10M08SAE144C8G\n"),
    ],
)
def test_a_board_declared_by_hand_may_have_any_familys_part(part, said):
    pins = {"clk_in": Pin("A1"), "serial_rx": Pin("A2"), "serial_tx": Pin("A3")}
    board = Board("mine", "Mine", part, 24_000_000, 1, pins)
    constraints = board_sources.constraints(board, "spi", Options(bridge_baud=9600))
    assert said in constraints + board_scripts.scripts(board)["build.sh"] and "A3" in constraints


@pytest.mark.parametrize(("name", "clock_hz"), [("icebreaker", 32768), ("genesys2", 10**6)])
def test_the_divider_makes_the_clock_that_the_design_is_told(hollow, name, clock_hz):
    board = find_board(name).at_clock(clock_hz)
    top, m, levels = BoardTop(LEAN, board, buffered=False), Module(), []
    m.submodules.top = fragment = top.elaborate(None)

    async def watch(ctx):
        for level in [1, 0] * (3 * board.division):
            ctx.set(getattr(top, board.oscillator), level)
            levels.append(ctx.get(fragment._domains["sync"].clk))

    simulator = Simulator(m)
    simulator.add_testbench(watch)
    simulator.run()
    runs = [len(run) for run in re.findall("0+|1+", "".join(map(str, levels)))[1:-1]]
    assert set(runs) == {board.division} and board.clock_hz == pytest.approx(clock_hz, rel=0.001)


@pytest.mark.parametrize(
    ("name", "cell"), [("ulx3s-12f", "USRMCLK"), ("genesys2", "IBUFDS"), ("tang-nano-9k", "BUFG")]
)
def test_a_vendors_cells_are_there_and_lint(hollow, tmp_path, name, cell):
    board = find_board(name)
    options = Options(flash_offset=board.flash_offset or None)
    folder.generate(LEAN, tmp_path, board, options=options)
    assert f"  {cell} " in (tmp_path / f"{board.top}.v").read_text()
    sources = ["--top-module", board.top, "lint_cells.v", f"{board.top}.v"]
    assert "%Warning" not in tools.verilator(["--lint-only", *sources], tmp_path)


@pytest.mark.parametrize(
    ("report", "status", "kept"),
    [("all is well", 0, True), ("Timing requirements not met", 0, False), ("", 3, False)],
)
def test_the_quartus_script_keeps_a_bitstream_only_if_timing_is_met(tmp_path, report, status, kept):
    """Quartus's programs are stubs here, so this holds the script's own logic and no more."""
    for name, text in board_scripts.scripts(find_board("de0nano")).items():
        (tmp_path / name).write_text(text)
    stubs = {"map": "", "fit": "", "asm": "touch $2.sof"}
    stubs["sta"] = f"echo {report} >$2.sta.rpt; exit {status}"
    for tool, text in stubs.items():
        (tmp_path / f"quartus_{tool}").write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / f"quartus_{tool}").chmod(0o755)
    env = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    ran = subprocess.run(["sh", tmp_path / "build.sh"], env=env, capture_output=True)
    assert (ran.returncode == 0, (tmp_path / "fallcore_de0nano.sof").exists()) == (kept, kept)
    assert "derive_clocks -period 80.000" in (tmp_path / "fallcore_de0nano.sdc").read_text()


STAND_IN = """
module {top}(input {clock}, output reg piezo);
  reg [15:0] count = 0;
  reg [1:0] divider = 0;
  wire clock;
  always @(posedge {clock}) divider <= divider + 1;
  {buffer};
  always @(posedge clock) {{piezo, count}} <= count + {{count[0], 1'b1}};
endmodule
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ulx3s-12f", "tang-nano-9k"])
def test_a_build_leaves_a_bitstream_only_if_the_divided_clock_meets_timing(tmp_path, missing, name):
    """A counter stands in for the chip, whose own build takes minutes."""
    board = find_board(name)
    if obstacle := bitstream.obstacle(board):
        missing(obstacle)
    pins = board.pins_for("spi")
    board = replace(board, pins={n: pins[n] for n in (board.oscillator, "piezo")})
    constraints = board_sources.by_amaranth.files(board, board.pins)
    (tmp_path / (file := board_sources.constraints_name(board))).write_text(constraints[file])
    gowin = board.flow == "apicula"
    buffer = "BUFG buffer(.I(divider[1]), .O(clock))" if gowin else "assign clock = divider[1]"
    verilog = STAND_IN.format(top=board.top, clock=board.oscillator, buffer=buffer)
    (tmp_path / f"{board.top}.v").write_text(verilog)
    built = bitstream.build(tmp_path, board)
    assert built.path.stat().st_size > 50_000 and built.fmax_mhz > 12.5 and built.logic_cells
    with pytest.raises(tools.ToolError, match=r"FAIL at 900\.00 MHz"):
        bitstream.build(tmp_path, replace(board, oscillator_hz=900_000_000 * board.division))
    assert not built.path.exists()


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["ulx3s-12f", "tang-nano-9k"])
def test_the_wearable_builds_in_one_command(tmp_path, capsys, name):
    command = "generate --preset lean --sensor lis3dh --boot flash --bridge --build --json"
    assert main([*command.split(), "--board", name, "-o", str(tmp_path)]) == 0
    built = json.loads(capsys.readouterr().out)
    assert built["fmax_mhz"] * 1e6 > built["clock_hz"] and built["logic_cells"] > 2000
    assert (tmp_path / bitstream.name(find_board(name))).stat().st_size > 100_000


def test_a_gowin_parts_untimed_multipliers_count_against_the_clock():
    report = {"fmax": {"clk": {"achieved": 50}}, "critical_paths": []}
    found = [bitstream.fmax_mhz(report, find_board(name)) for name in ("ulx3s-12f", "tang-nano-9k")]
    assert found == [50, 20]


def test_a_design_that_overflows_the_part_is_called_too_large(tmp_path, monkeypatch):
    def run(command, folder, log):
        if "nextpnr" in command[0]:
            (folder / log).write_text(
                "Info: SB_IO:  9/ 96  9%\nInfo: ICESTORM_LC: 5400/ 5280  102%\n"
            )
            raise tools.ToolError("unable to place")

    monkeypatch.setattr(tools, "run", run)
    with pytest.raises(FallcoreError, match=r"too small: .* 5400 of the cells ICESTORM_LC.* 5280"):
        bitstream.build(tmp_path)


def test_counting_an_fpgas_resources_imports_no_simulator():
    code = "import sys, fallcore.synthesis.ice40; sys.exit('fallcore_sim' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("target", ["ecp5", "gowin"])
def test_yosys_counts_the_resources_even_without_the_familys_nextpnr(monkeypatch, target):
    monkeypatch.setattr(bitstream, "obstacle", lambda board: "it needs its extra")
    found = fpga.synthesise(LEAN, target, blocks=False)
    assert 2000 < found.total["luts"] < 4000 and 900 < found.total["flip_flops"] < 1400
    assert (found.total["block_rams"], found.total["multipliers"]) == (6, 2)
    assert "not placed and routed" in found.lines()[-1] and "fmax_mhz" not in found.as_json()
