"""Test mode, through the pins: a host's samples in the sensor's place, and no trace left."""

import pytest

from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.options import TEST_PATIENCE_S, Options
from fallcore_golden.registers import Control, Flag, HostTest, Register, Status
from fallcore_hdl.boards.board_top import BoardTop
from fallcore_hdl.boards.icebreaker import BOARD
from fallcore_sim import build, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.parts.stepped import Recorder, Stepped
from fallcore_sim.testing.chips import SMALL

PROFILE, CLIP = stimulus.profile(SMALL), stimulus.fall_clip(SMALL)


@pytest.fixture
def bench(compiler):
    library = build.library(SMALL, options=Options(upright=True, test_mode=True))
    return Bench(SMALL, engine=Compiled(library))


@pytest.fixture
def host(bench):
    return Controller(bench.transfer)


def play_a_test_fall(host):
    host.write(Register.TEST, HostTest.START.mask)
    host.load(PROFILE)
    for row in CLIP.tolist():
        host.write(Register.SAMPLE_X, *row)


def test_a_test_starts_afresh_and_ignores_the_sensor(bench, host):
    golden = GoldenChip(SMALL, PROFILE)
    golden.feed(CLIP)
    bench.sensor_fault = True
    bench.queue(stimulus.random_clip(SMALL, duration_s=30))
    bench.run(bench.clock_hz)
    for _ in range(2):
        play_a_test_fall(host)
        assert host.read_record(0, SMALL.record_words) == golden.store.records[0].data
        assert host.read(Register.TIME_LOW) == len(CLIP)
        assert not {Flag.SENSOR_FAULT, Flag.OVERRUN} & host.take_flags()
        assert Status.TESTING in host.status()


@pytest.mark.parametrize("abandoned", [False, True])
def test_no_test_fall_outlives_the_test(bench, host, abandoned):
    play_a_test_fall(host)
    if abandoned:
        for _ in range(2):
            bench.run((TEST_PATIENCE_S - 1) * bench.clock_hz)
            assert {Status.TESTING, Status.RECORD_READY} <= host.status()
            host.write(Register.TEST, 0)
        bench.run(TEST_PATIENCE_S * bench.clock_hz)
    else:
        host.write(Register.TEST, HostTest.END.mask)
    assert (host.status(), host.take_flags()) == (set(), {Flag.RESET})
    host.write(Register.SAMPLE_X, 1, 2, 3)
    bench.play(CLIP[:7])
    assert (host.read(Register.FALLS), host.read(Register.TIME_LOW)) == (0, 7)


def test_a_real_fall_is_never_reset_away(bench, host):
    host.load(PROFILE)
    bench.play(CLIP)
    for then in [(Register.CONTROL, Control.SILENCE.mask), (Register.OLDEST, 0)]:
        for bits in (1, 2, 3):
            host.write(Register.TEST, bits)
            assert Status.TESTING not in host.status()
            assert host.read(Register.FALLS) == 1
        host.write(*then)
    host.write(Register.TEST, HostTest.START.mask)
    assert host.status() == {Status.TESTING}


@pytest.mark.slow
def test_a_board_that_is_being_tested_is_dark_and_chirps(compiler):
    verilog = build.exported(
        BoardTop, SMALL, BOARD, "spi", buffered=False, name=BOARD.top, initial=True
    )
    design = Stepped(verilog, BOARD.top, BOARD.oscillator_hz, BOARD.oscillator)
    design["reset_n"] = design["spi_cs_n"] = 1
    design.run(BOARD.start_cycles + 10)
    design.parts.append(heard := Recorder(["piezo"]))
    host = Controller(design.transfer)
    host.load(PROFILE)
    assert design["led_armed"]
    host.write(Register.TEST, HostTest.START.mask)
    host.load(PROFILE)
    for row in CLIP[:8].tolist():  # or the watchdog's fault would be the cause of the chirp
        host.write(Register.SAMPLE_X, *row)
        design.wait(0.1)
        assert not design["led_armed"] and not design["led_sensor_fault"]
    assert heard.edges["piezo"] and {Status.ARMED, Status.TESTING} <= host.status()
