"""The driver, the commands around it and the C driver, against the compiled RTL."""

import ctypes
import json
import random
import subprocess
import sys
import threading
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device import ledger, simulated
from fallcore.device.chip import connect
from fallcore.device.collector import Collector, save_events
from fallcore.device.driver import Driver
from fallcore.device.transport import DeviceError
from fallcore.generation import folder as generation
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE
from fallcore_golden.registers import Flag, Option, Register, Status
from fallcore_golden.support import tools
from fallcore_sim import build, stimulus
from fallcore_sim.bench import Bench

CONFIG = Config("paper")
PROFILE, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)


@pytest.fixture(autouse=True)
def desk(missing, tmp_path, monkeypatch):
    if not build.can_compile():
        missing("a C++ compiler")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def chip():
    with connect("sim", config=CONFIG) as chip:
        chip.load(PROFILE, "Ann")
        yield chip


@pytest.fixture
def fallcore(capsys):
    def run(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def golden_record():
    golden = GoldenChip(CONFIG, PROFILE)
    golden.feed(CLIP)
    return golden.store.records[0]


def kinds(chip):
    return [alert["kind"] for alert in chip.journal.pending("any")]


def noisy(transfer, bits_per_error):
    """Flips bits in both directions."""
    rng = random.Random(0)

    def flip(data):
        bit = rng.randrange(bits_per_error)
        return (int.from_bytes(data) ^ (bit < 8 * len(data)) << bit).to_bytes(len(data))

    return lambda data: flip(transfer(flip(data)))


def test_from_a_library_to_a_saved_record(fallcore):
    PROFILE.save("profiles/ann.json")
    np.savetxt("fall.csv", CLIP / ONE, delimiter=",", header="x,y,z", comments="")
    assert fallcore("load --patient ann --device sim")["uploads"] == 1
    assert fallcore("sim play fall.csv --rate 256 --unit g")["alarm"]
    assert not fallcore("sim press")["alarm"]
    (event,) = fallcore("events")["events"]
    assert (event["patient"], event["cancelled"]) == ("ann", True)
    assert Path(event["file"]).read_bytes() == golden_record().data
    assert fallcore("events") == {"events": []}
    assert fallcore("report --csv falls.csv")["events"][0]["id"] == event["id"]

    fallcore("load --threshold 3.5")
    status = fallcore("status")
    assert status["profile_id"] == f"{replace(PROFILE, threshold=448).id:08x}"
    assert (status["threshold_g2"], status["falls"], status["records_waiting"]) == (3.5, 1, 0)
    assert fallcore("sim unplug")["sensor_fault"]
    assert not fallcore("sim reset")["armed"]
    assert not fallcore("sim new --preset paper")["sensor_fault"]
    files = [*Path("fallcore-data").rglob("*.*"), Path("report.html"), Path("falls.csv")]
    assert [path for path in files if path.stat().st_mode & 0o077] == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("load starter", "no starter fits this chip's fingerprint"),
        ("load starter --preset plus", "does not fit: it is for a `plus` chip"),
        ("load --threshold 2 --preset plus", "go with `load starter`"),
        ("load --threshold nan", "threshold must be"),
        ("load --threshold 300", "threshold must be"),
        ("load --patient ../bob", "has no profile"),
        ("load", "nothing to load"),
        ("status --device usb", "must be sim"),
        ("status --device sim:other.sim", "its own --folder"),
        ("status --folder new", "give --device"),
        ("status --folder new --device sim", "no simulated chip"),
        ("sim new --folder new --device sim:fallcore-data/loaded-profile.json", "not a simulated"),
        ("sim play", "needs a FILE"),
        ("report absent", "not a chip's folder"),
        ("report -o fallcore-data/journal.sqlite", "must end in .html"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(chip, capsys, line, cause):
    assert main(line.split()) == 2
    assert cause in capsys.readouterr().err
    assert chip.status()["profile_is_the_loaded_one"]


def stand_in(chip, **registers):
    """The chip as a real one would be seen, with some registers reading otherwise."""

    def transfer(data):
        reply, first = bytearray(chip.transport.transfer(data)), int.from_bytes(data[:2])
        for name, value in registers.items():
            if 4 <= (at := 4 + 2 * (Register[name] - first)) < len(reply):
                reply[at : at + 2] = value.to_bytes(2)
        return bytes(reply)

    wire = SimpleNamespace(most_bytes=64, transfer=transfer, session=chip.transport.session)
    return replace(chip, driver=Driver(wire))


@pytest.mark.parametrize(
    ("bit", "identity", "advice"),
    [
        (Status.SENSOR_ABSENT, 0, "check its wires"),
        (Status.SENSOR_WRONG, 0x44, "answers 0x44: it is not the sensor"),
        (Status.SENSOR_WRONG, 0x98, "--sensor mpu6050-like"),
    ],
)
def test_status_tells_a_wrong_part_from_a_loose_wire(
    chip, monkeypatch, capsys, bit, identity, advice
):
    bits = Status.SENSOR_FAULT.mask | bit.mask
    faulty = stand_in(chip, STATUS=bits, OPTIONS=Option.SENSOR_CHECK.mask, SENSOR_ID=identity)
    monkeypatch.setattr("fallcore.commands.status.chip_from", lambda args: nullcontext(faulty))
    assert main(["status"]) == 0
    text = capsys.readouterr().out
    assert advice in text and ("mpu6050-like" in text) == (identity == 0x98)


def test_a_chips_config_is_found_from_its_fingerprint(chip):
    own = replace(CONFIG, predictor=("mean_x", "sv"))

    def found(config):
        high, low = divmod(config.fingerprint, 1 << 16)
        rate = config.sample_rate_hz
        return stand_in(chip, FINGERPRINT_HIGH=high, FINGERPRINT_LOW=low, SAMPLE_RATE=rate).config()

    for config in (Config("plus", 250), Config("lean"), Config("lean", 256)):
        assert found(config) == config
    assert found(own) is None
    stimulus.profile(own).save(chip.journal.profile_path)
    assert found(own) == own


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["--preset plus --set sample_rate_hz=250"])
def test_load_takes_the_starter_that_fits(fallcore, settings):
    fallcore(f"sim new --device sim {settings}")
    assert (
        fallcore("load starter")["profile_id"]
        == fallcore(f"load starter --image p.bin {settings}")["profile_id"]
    )
    assert fallcore("sim fall")["falls"] == 1


@pytest.mark.slow
def test_a_simulated_chip_may_have_its_own_features(fallcore):
    own = replace(CONFIG, predictor=("mean_x", "sv"))
    stimulus.profile(own).save("own.json")
    fallcore("sim new --device sim --preset paper --set predictor=mean_x,sv")
    fallcore("load own.json")
    assert fallcore("sim fall")["falls"] == 1


def test_a_noisy_bus_neither_loses_nor_invents_a_fall(chip):
    chip.transport.transfer = noisy(chip.transport.transfer, 40000)
    chip = replace(chip, driver=Driver(chip.transport))
    uploads = []
    for _ in range(6):
        uploads.append(chip.load(PROFILE))
        chip.transport.play([CLIP])
        for _ in range(30):
            Collector(chip).drain()
    assert max(uploads) > 1
    assert sorted(kinds(chip)) == ["fall"] * 6 + ["record"] * 6


def test_a_record_stays_on_the_chip_until_it_is_on_disk(chip, monkeypatch):
    def full(*_, **__):
        raise FallcoreError("No space left on device")

    chip.transport.play([CLIP])
    with monkeypatch.context() as patch, pytest.raises(FallcoreError, match="No space"):
        patch.setattr(ledger, "write_atomic", full)
        save_events(chip)
    assert (chip.status()["records_waiting"], kinds(chip)) == (1, ["fall"])
    with pytest.raises(FallcoreError, match="still holds falls of 'Ann'"):
        chip.load(PROFILE, "Bob")
    save_events(chip)
    assert [fall.record for fall in chip.journal.falls()] == [golden_record()]


def test_a_record_damaged_in_the_chip_is_kept_and_does_not_block_the_store(chip):
    chip.transport.play([CLIP, CLIP])
    words = np.frombuffer(golden_record().data, ">u2")[-40:].astype("<u2").tobytes()
    with chip.transport.session():
        state = bytearray(chip.transport.bench.engine.save())
        state[state.index(words)] ^= 1
        chip.transport.bench.engine.restore(bytes(state))
    save_events(chip)
    assert kinds(chip) == ["fall", "fall", "record_damaged", "record"]


def test_falls_beyond_the_store_get_alerts_too(chip):
    chip.transport.play([CLIP] * 6)
    save_events(chip)
    chip.transport.play([CLIP])
    save_events(chip)
    assert [bool(fall.record) for fall in chip.journal.falls()] == [1, 1, 1, 1, 0, 0, 1]
    assert kinds(chip).count("fall") == 7


@pytest.mark.parametrize("flag_cleared_elsewhere", [False, True])
def test_the_same_fall_after_a_reset_has_a_new_id(chip, flag_cleared_elsewhere):
    chip.transport.play([CLIP, CLIP])
    save_events(chip)
    chip.transport.reset()
    chip.load(PROFILE)
    chip.transport.play([CLIP])
    if flag_cleared_elsewhere:
        with chip.transport.session():
            chip.driver.clear(Flag.RESET)
    save_events(chip)
    first, _, again = chip.journal.falls()
    assert first.record == again.record and first.id != again.id
    assert kinds(chip).count("reset") == 1


@pytest.mark.slow
def test_a_stop_at_each_write_loses_and_doubles_nothing(chip, monkeypatch):
    """After a reset, a fall and a press, stop before the nth transfer or SQL statement."""
    save_events(chip)
    left = [-1]

    def mortal(function):
        def call(*arguments):
            left[0] -= 1
            if left[0] == 0:
                raise KeyboardInterrupt
            return function(*arguments)

        return call

    monkeypatch.setattr(chip.transport, "transfer", mortal(chip.transport.transfer))
    monkeypatch.setattr(chip.journal, "_run", mortal(chip.journal._run))
    chip, rounds, stopped = replace(chip, driver=Driver(chip.transport)), 0, True
    while stopped:
        chip.transport.reset()
        chip.load(PROFILE)
        chip.transport.play([CLIP[:1100]])
        chip.transport.press()
        left[0] = rounds = rounds + 1
        try:
            Collector(chip).step()
            stopped, left[0] = False, -1
        except KeyboardInterrupt:
            pass
        Collector(chip).drain()
        assert sorted(kinds(chip)) == sorted(["reset", "fall", "cancelled", "record"] * rounds)
    assert rounds > 30


def test_the_commands_for_a_real_chip_import_nothing_heavy():
    """Each is run, since an import may hide in a function. Its port is a file that is not there."""
    PROFILE.save("p.json")
    code = """if True:
        import sys
        from fallcore.cli import main
        for line in ("monitor --once", "status", "events", "load starter", "load p.json"):
            assert main([*line.split(), "--device", "serial:absent"]) == 2
        assert main("load starter --image p.bin".split()) == 0
        print(*sys.modules)"""
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stderr.count("absent: could not open") == 5
    heavy = ("fallcore_sim", "fallcore_hdl", "amaranth", "cocotb", "fallcore.training")
    heavy += ("scipy.signal", "scipy.stats", "sklearn", "matplotlib")
    assert [name for name in ran.stdout.split() if name.startswith(heavy)] == []


def test_a_dead_bus_is_not_a_quiet_chip():
    for level in (b"\0", b"\xff"):
        wire = SimpleNamespace(most_bytes=64, transfer=lambda data, level=level: level * len(data))
        with pytest.raises(DeviceError, match="no chip answers"):
            Driver(wire).snapshot()


@pytest.fixture(scope="module")
def c_driver(missing, tmp_path_factory):
    if not build.can_compile():
        missing("a C++ compiler")
    generation.generate(CONFIG, folder := tmp_path_factory.mktemp("driver"))
    flags = "-std=c99 -Wall -Wextra -Wconversion -pedantic -Werror -shared -fPIC -o driver.so"
    tools.run(["cc", *flags.split(), "fallcore_driver.c"], folder, "cc.log")
    assert "alloc" not in tools.run(["nm", "-u", "driver.so"], folder, "nm.log")
    return ctypes.CDLL(str(folder / "driver.so"))


@pytest.mark.parametrize("bits_per_error", [None, 30000])
def test_the_c_driver_loads_a_profile_and_reads_an_event(c_driver, fallcore, bits_per_error):
    PROFILE.save("p.json")
    image = Path(fallcore("load p.json --image p.bin")["image"]).read_bytes()
    bench, driver = Bench(CONFIG), c_driver
    wire = noisy(bench.transfer, bits_per_error) if bits_per_error else bench.transfer

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)
    def transfer(_, buffer, length):
        ctypes.memmove(buffer, wire(ctypes.string_at(buffer, length)), length)
        return length > 68

    bus = (ctypes.c_void_p * 2)(ctypes.cast(transfer, ctypes.c_void_p), None)
    record, sequence = ctypes.create_string_buffer(1024), ctypes.c_uint16(9)
    size = ctypes.c_size_t(len(image))
    assert driver.fallcore_load(bus, image, ctypes.c_size_t(2)) == -3
    assert driver.fallcore_load(bus, image, size) == 0
    assert driver.fallcore_load(bus, bytes([image[0] ^ 1]) + image[1:], size) == -4
    assert driver.fallcore_read_event(bus, record, ctypes.byref(sequence)) == 1
    bench.play(CLIP)
    assert driver.fallcore_read_event(bus, record, ctypes.byref(sequence)) == 0
    assert (record.raw, sequence.value) == (golden_record().data, 0)
    assert driver.fallcore_acknowledge(bus, sequence) == 0
    assert Controller(bench.transfer).read(Register.OLDEST) == 1


def test_an_image_has_the_form_that_its_name_says(fallcore, tmp_path):
    PROFILE.save("p.json")
    fallcore("load p.json --image p.hex")
    assert Path("p.hex").read_text().split() == [
        f"{word:04x}" for word in np.frombuffer(PROFILE.image(), ">u2")
    ]
    assert main("load p.json --image p.srec".split()) == 2 and not Path("p.srec").exists()


def test_a_long_compilation_is_announced(monkeypatch):
    told = threading.Event()
    monkeypatch.setattr(simulated, "SLOW_S", 0)
    monkeypatch.setattr(simulated, "note", lambda text: "compiling" in text and told.set())
    monkeypatch.setattr(build, "library", lambda config, options: told.wait(30))
    assert simulated._library.__wrapped__(CONFIG)
