"""The commands against a board that `sim serve` runs, and against its locked bridge."""

import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device.checking import check
from fallcore.device.chip import connect
from fallcore.device.driver import Locked
from fallcore.device.served import Hands, ServedBoard
from fallcore_golden import protocol
from fallcore_golden.errors import FallcoreError
from fallcore_golden.options.lock import LONG_PRESS_S
from fallcore_golden.registers import Control, Register, Status
from fallcore_sim import stimulus
from fallcore_sim.testing.chips import SMALL
from fallcore_sim.testing.faults import clips

FLASHED = clips.constant(stimulus.profile(SMALL), risk=False)
ANNS = replace(FLASHED, threshold=FLASHED.threshold + 1)
FALL = clips.knocks(SMALL, np.random.default_rng(0), [1, 0, 0])


@pytest.fixture(autouse=True)
def folder(compiler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ANNS.save("ann.json")


@pytest.fixture
def board():
    stop = threading.Event()
    with ServedBoard(SMALL, FLASHED, bridge_lock=True) as board:
        thread = threading.Thread(target=board.serve, args=[stop])
        thread.start()
        yield board
        stop.set()
        thread.join()


def test_a_locked_bridge_says_so_and_still_carries_a_fall(board, fallcore, capsys):
    assert main(["status", "--device", board.port]) == 0
    assert "The serial bridge is locked" in capsys.readouterr().out
    assert main(["load", "ann.json", "--patient", "Ann"]) == 2
    assert "cannot change the profile: hold the chip's button" in capsys.readouterr().err
    Hands(board.port).play([FALL])
    with connect() as chip:
        with pytest.raises(Locked, match="cannot run a test"):
            check(chip, FLASHED, [FALL])
        with chip.transport.session():
            with pytest.raises(Locked, match="cannot write CONTROL"):
                chip.driver.write(Register.CONTROL, Control.SILENCE.mask)
            chip.transport.transfer(protocol.write_registers(Register.CONTROL, 1))  # a stranger
    assert [alert["kind"] for alert in fallcore("monitor --once")] == ["fall", "record"]
    (status,) = fallcore("status")
    assert status["alarm"] and not status["patient"] and status["records_waiting"] == 0
    assert (status["bridge_locked"], status["refused_writes"]) == (True, 1)

    (status,) = fallcore("sim hold")
    assert not status["bridge_locked"] and not status["alarm"]
    assert fallcore("load ann.json")[0]["profile_id"] == f"{ANNS.id:08x}"
    (status,) = fallcore("sim reset")
    assert status["bridge_locked"] and status["profile_id"] == f"{FLASHED.id:08x}"
    assert fallcore("sim unplug")[0]["sensor_fault"]


def test_a_fall_whose_record_a_stranger_releases_is_still_sent(board, fallcore):
    assert fallcore(f"monitor --once --device {board.port}") == []
    Hands(board.port).play([FALL])
    with connect() as chip, chip.transport.session():
        chip.driver.write(Register.OLDEST, 0)
        chip.driver.write(Register.FLAGS, 0xFFFF)
    assert [alert["kind"] for alert in fallcore("monitor --once")] == ["fall"]


@pytest.mark.parametrize("work", ["load", "test"])
def test_a_lock_that_closes_half_way_is_named(board, work, monkeypatch):
    hands = Hands(board.port)
    hands.press(LONG_PRESS_S)
    with connect(board.port) as chip:
        owner, name = chip.transport, "send_samples"
        if work == "load":
            owner, name = chip.driver._plain, "upload"
        send = getattr(owner, name)

        def late(data):
            hands.reset()  # which locks it, as the end of the minute would
            send(data)

        monkeypatch.setattr(owner, name, late)
        with pytest.raises(Locked, match="hold the chip's button"):
            chip.load(ANNS) if work == "load" else check(chip, ANNS, [FALL])
        with chip.transport.session():
            now, refused = chip.driver.snapshot(), chip.driver.read(Register.REFUSED)
    assert now.runs(FLASHED) and refused and Status.TESTING not in now.status


def test_status_over_a_cable_imports_no_simulator(board):
    command = [sys.executable, "-X", "importtime", "-m", "fallcore", "status"]
    done = subprocess.run([*command, "--device", board.port], capture_output=True, text=True)
    assert done.returncode == 0 and "fallcore.device.driver" in done.stderr
    for module in ("amaranth", "fallcore_hdl", "fallcore_sim", "fallcore.training"):
        assert module not in done.stderr


def test_a_port_that_is_not_served_takes_no_orders():
    with pytest.raises(FallcoreError, match="not a simulated one"):
        Hands("/dev/null").press()


@pytest.mark.slow
def test_the_command_serves_a_board_that_falls_in_real_time(fallcore):
    command = [sys.executable, "-m", "fallcore", "sim", "serve", "--preset", "lean"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            assert fallcore(f"load starter --device {port}")[0]["uploads"] == 1
            assert fallcore("sim fall")[0]["alarm"]
            assert not fallcore("sim press")[0]["alarm"]
            kinds = [alert["kind"] for alert in fallcore("monitor --once")]
            assert sorted(kinds) == ["cancelled", "fall", "record"]
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
