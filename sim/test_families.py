"""A board of each open family, as synthesised: from power-up to the alarm, with no host."""

import numpy as np
import pytest

from fallcore.generation import bitstream
from fallcore.generation.declarations import find_board
from fallcore.generation.folder import generate
from fallcore_golden import protocol
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.formats import ONE
from fallcore_golden.front_ends import adxl362
from fallcore_golden.options import Options
from fallcore_golden.record import TRAILER
from fallcore_golden.registers import Space
from fallcore_sim import stimulus
from fallcore_sim.parts.adxl362 import Adxl362
from fallcore_sim.parts.stepped import Recorder, Stepped
from fallcore_sim.testing import synthesised

CONFIG = Config("lean")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["icebreaker", "ulx3s-12f", "tang-nano-9k"])
def test_the_netlist_arms_itself_and_raises_the_alarm_on_goldens_sample(compiler, tmp_path, name):
    # At a watch crystal's rate, most of the oscillator's cycles only turn the divider.
    board, profile = find_board(name).at_clock(32768), stimulus.profile(CONFIG)
    options = Options(profile=profile)
    generate(CONFIG, tmp_path, board, front_end="spi-sensor", options=options)
    bitstream.synthesise(tmp_path, board)
    netlist = synthesised.verilog(tmp_path, board.top, board.flow)

    pins = board.pins_for("spi-sensor", options)
    design = Stepped(netlist, synthesised.TOP, board.oscillator_hz, board.oscillator)
    for port, idle in {"spi_cs_n": 1, "reset_n": 1, "button": 0}.items():
        if port in pins:
            design[port] = idle ^ pins[port].inverted
    design["sensor_miso"] = 1
    design.run(4 * board.division)

    def lit(led):
        return design[f"led_{led}"] != pins[f"led_{led}"].inverted

    clip = stimulus.fall_clip(CONFIG) / ONE
    sensor = Adxl362(design, np.vstack([np.tile(clip[0], (50, 1)), clip]), 100)
    assert not lit("armed")
    while not lit("alarm") and design.cycle < 8 * board.oscillator_hz:
        design.wait(0.002)
    assert lit("alarm") and lit("armed") and lit("fall") and not lit("sensor_fault")

    design.parts.append(buzzer := Recorder(["piezo"]))
    design.wait(0.01)
    assert len(buzzer.edges["piezo"]) > 50

    # Only now does a host come. A record's trailer has the alarm's sample, and a CRC of the rest.
    golden = GoldenChip(CONFIG, profile)
    golden.feed(adxl362.SENSOR.samples(np.array(sensor.made)[sensor.collected[1:]]))
    request = protocol.read(Space.STORE, CONFIG.record_words - len(TRAILER), len(TRAILER))
    trailer = design.transfer(request, board.division)[protocol.HEADER_BYTES :]
    assert trailer == golden.store.records[0].data[-2 * len(TRAILER) :]

    design["button"] ^= 1
    design.wait(0.02)
    assert not lit("alarm")
