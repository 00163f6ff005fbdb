"""A user's own board and sensor, from the files that the manual shows."""

import re
from pathlib import Path

import pytest

from fallcore.cli import main
from fallcore.generation.declarations import find_board, find_sensor
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.options.bridge import Link
from fallcore_golden.registers import Register, Status
from fallcore_sim import stimulus
from fallcore_sim.parts.flash import SpiFlash
from fallcore_sim.parts.stepped import Recorder, Stepped
from fallcore_sim.parts.uart import SerialPort

DOCS = Path(__file__).parents[1] / "docs"
CONFIG = Config("paper", sample_rate_hz=100, window=16, max_vectors=4)


def example(name, folder, old="", new=""):
    page = DOCS / {"BOARD": "extending.md", "SENSOR": "sensors.md"}[name]
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.S)
    (text,) = (block for block in blocks if f"\n{name} = {name.title()}(" in block)
    assert old in text
    (path := folder / f"{name.lower()}.py").write_text(text.replace(old, new))
    return str(path)


@pytest.mark.slow
def test_the_manuals_board_runs_from_its_own_oscillator(compiler, tmp_path):
    board, profile = example("BOARD", tmp_path), stimulus.profile(CONFIG)
    chosen = ["--profile", str(profile.save(tmp_path / "p.json")), "--boot", "flash", "--bridge"]
    assert main(["generate", "-o", str(tmp_path), "--board", board, *chosen]) == 0
    assert "set_io -pullup yes button 10" in (tmp_path / "pendant.pcf").read_text()
    assert "--up5k --package sg48 --freq 0.9216" in (tmp_path / "build.sh").read_text()

    verilog = (tmp_path / "fallcore_pendant.v").read_text()
    design = Stepped(verilog, "fallcore_pendant", 14_745_600, "clk_crystal")
    design["button"] = 1
    design.run(32)
    assert design["led_armed"] == 1, "it lights when low"
    SpiFlash(design, (tmp_path / "profile.bin").read_bytes(), 0x20000)
    design.wait(0.01)
    assert design["led_armed"] == 0

    port = SerialPort(design, 115200, "serial_rx", "serial_tx")
    host = Controller((link := Link(port.send, port.receive)).transfer)
    link.play(stimulus.fall_clip(CONFIG, duration_s=4.2))
    design.parts.append(buzzer := Recorder(["piezo"]))
    design.wait(0.02)
    assert Status.ALARM in host.status()
    assert buzzer.edges["piezo"][4] - buzzer.edges["piezo"][2] == pytest.approx(4915, rel=0.01)
    design["button"] = 0
    design.wait(0.011)
    assert host.read(Register.CANCELLED) == 1


def test_the_manuals_sensor_is_taken(tmp_path):
    sensor = find_sensor(example("SENSOR", tmp_path))
    assert sensor.samples([[8000, -8000, 32767]]).tolist() == [[4093, -4094, 16767]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("BOARD =", "board =", "must set BOARD"),
        ('Pin("28")', "Pin(28", "SyntaxError"),
        ('Pin("28")', "Pin(28)", "each location as text"),
        ('"28"', '"10"', "a location of its own"),
        ('"piezo"', '"buzzer"', "other names for buzzer: choose from reset_n"),
        ('"piezo"', '"spi_sck"', "all four SPI pins"),
        ('"clk_crystal"', '"irq"', "one pin for its clock"),
        ("iCE40UP5K-SG48", "LFE5U-25F", "an iCE40, 7-series"),
        ("14_745_600", "14.7456", "a whole oscillator_hz"),
        ('"pendant"', '"../pendant"', "a name of lower-case letters"),
    ],
)
def test_a_mistake_in_a_boards_file_is_named(tmp_path, old, new, cause):
    with pytest.raises(FallcoreError, match=rf"board\.py.*{cause}"):
        find_board(example("BOARD", tmp_path, old, new))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("", "no pins for a host"), ("--bridge 9600 --front-end uart", "no pins for uart beside")],
)
def test_what_a_board_has_no_pins_for_is_refused(tmp_path, capsys, arguments, cause):
    board = example("BOARD", tmp_path)
    assert (
        main(["generate", "-o", str(tmp_path / "out"), "--board", board, *arguments.split()]) == 2
    )
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
