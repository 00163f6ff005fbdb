"""The recipe that opens the boards page, from its one command to the placed netlist's buzzer."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.evaluation.impact import impact_time
from fallcore.recordings import load_trials
from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.formats import ONE
from fallcore_golden.front_ends import lis3dh
from fallcore_golden.options.bridge import Link
from fallcore_golden.profile import Profile
from fallcore_golden.registers import Register
from fallcore_hdl.boards.icebreaker import BOARD
from fallcore_sim.parts.flash import SpiFlash
from fallcore_sim.parts.lis3dh import Lis3dh
from fallcore_sim.parts.stepped import Recorder, Stepped
from fallcore_sim.parts.uart import SerialPort
from fallcore_sim.testing import placed

PAGE = Path(__file__).parents[1] / "docs" / "boards.md"
BEFORE_S, AFTER_S = 3.5, 4
"""Around the impact. Each second is twelve million cycles of the netlist."""


@pytest.mark.exhaustive
def test_from_power_up_with_no_host_it_raises_the_alarm_on_a_real_fall(
    compiler, data_dir, tmp_path, monkeypatch, capsys, record_property
):
    monkeypatch.chdir(tmp_path)
    command = re.search(r"^fallcore (generate .*)", PAGE.read_text(), re.M)[1]
    assert main([*command.split(), "--json"]) == 0
    built, folder = json.loads(capsys.readouterr().out), tmp_path / "chip"
    assert built["fmax_mhz"] >= 12
    assert (folder / f"{BOARD.top}.bin").stat().st_size < built["flash_offset"]
    record_property("resources", "wearable: {logic_cells} cells, {fmax_mhz} MHz".format(**built))

    # No starter has learnt from MobiFall.
    profile = Profile.load(folder / "starter.json")
    config, rate = profile.config, profile.config.sample_rate_hz
    (trial,) = load_trials(list((data_dir / "mobifall").rglob("FOL_acc_2_1.txt"))).trials
    motion_g = np.concatenate(list(trial.recording.chip_samples(rate))) / ONE
    start = max(round((impact_time(motion_g, rate) - BEFORE_S) * rate), 0)

    design = Stepped(placed.verilog(folder), placed.TOP, BOARD.clock_hz, BOARD.oscillator)
    for pulled_up in ("reset_n", "spi_cs_n", "uart_rx", "serial_rx"):
        design[pulled_up] = 1
    design.run(1)
    flash = SpiFlash(design, (folder / "profile.bin").read_bytes(), built["flash_offset"])
    sensor = Lis3dh(design, motion_g[start:])
    design.parts.append(pins := Recorder(["led_armed", "piezo"]))
    while not design["led_alarm"] and design.cycle < (BEFORE_S + AFTER_S) * BOARD.clock_hz:
        design.wait(0.001)
    assert design["led_alarm"] and not design["led_sensor_fault"] and flash.asleep
    assert pins.edges["led_armed"][0] < 0.01 * BOARD.clock_hz

    golden = GoldenChip(config, profile)
    events = golden.feed(lis3dh.SENSOR.samples(sensor.collected)).events
    assert (events[-1].kind, events[-1].sample) == ("fall", len(sensor.collected) - 1)
    pins.edges["piezo"].clear()
    design.wait(0.01)
    assert len(pins.edges["piezo"]) > 50

    # Only now does a host come, over the USB cable.
    port = SerialPort(design, 115200, "serial_rx", "serial_tx")
    host = Controller(Link(port.send, port.receive).transfer)
    assert host.read(Register.RISKS) == sum(event.kind == "risk" for event in events)
    assert host.read_record(0, config.record_words) == golden.store.records[0].data
