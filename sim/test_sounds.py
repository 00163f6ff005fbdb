"""The buzzer's pin, listened to."""

from itertools import groupby

import numpy as np
import pytest

from fallcore_hdl.options.sounds import Sounds
from fallcore_sim import build
from fallcore_sim.parts.stepped import Recorder, Stepped

pytestmark = pytest.mark.usefixtures("compiler")
CLOCK_HZ = 60_000
HALF_WAVE = CLOCK_HZ // 6000
PINS = "alarm", "fall_risk", "armed", "sensor_fault"


def rises_and_falls(seconds, *pins, chirp=True, before=("armed",)):
    """The cycles of the buzzer's edges, counted from when these pins take over from `before`."""
    verilog = build.exported(Sounds, CLOCK_HZ, chirp=chirp, name="sounds")
    design = Stepped(verilog, "sounds", CLOCK_HZ)
    for pin in PINS:
        design[pin] = pin in before
    design.reset()
    design.run(123_456)
    for pin in PINS:
        design[pin] = pin in pins
    start = design.cycle
    design.parts.append(recorder := Recorder(["piezo"]))
    design.wait(seconds)
    return np.array(recorder.edges["piezo"]) - start


def notes(seconds, *pins, **options):
    """With these pins high: the pitch, start and length of each note, in Hz and ms."""
    rises_ms = rises_and_falls(seconds, *pins, **options)[::2] * 1000 / CLOCK_HZ
    waves = zip(np.rint(1000 / np.diff(rises_ms)), rises_ms, strict=False)
    runs = [(hz, [at for _, at in run]) for hz, run in groupby(waves, lambda wave: wave[0])]
    return [(hz, round(at[0], -1), round(at[-1] - at[0], -1)) for hz, at in runs if len(at) > 9]


@pytest.mark.parametrize("pins", [(), ("armed", "sensor_fault"), ("fall_risk", "sensor_fault")])
def test_a_chip_that_cannot_protect_chirps_now_and_then(pins):
    assert notes(7, *pins) == [(1500, 680, 40), (1500, 6140, 40)]


def test_a_healthy_chip_is_silent_and_so_is_one_without_the_chirp():
    assert not rises_and_falls(7, "armed").size
    assert not rises_and_falls(7, "sensor_fault", chirp=False).size


def test_fall_risk_beeps_at_once():
    assert notes(0.5, "armed", "fall_risk") == [(3000, 0, 80), (3000, 170, 80), (3000, 340, 80)]


@pytest.mark.parametrize("pins", [("armed",), ("fall_risk", "sensor_fault")])
def test_the_alarm_is_a_siren_that_nothing_else_interrupts(pins):
    assert notes(1.024, "alarm", *pins) == [(3000, 0, 340), (1500, 340, 340), (3000, 680, 340)]


@pytest.mark.parametrize(
    ("pins", "level"),
    [
        ((), lambda n: (n % 32768 // 256 == 16) & (n % 4 >= 2)),
        (("armed", "fall_risk"), lambda n: (n % 1024 < 512) & (n % 2 == 1)),
        (("alarm",), lambda n: np.where(n % 4096 < 2048, n % 2 == 1, n % 4 >= 2)),
    ],
    ids=["chirp", "beeps", "siren"],
)
def test_each_half_wave_of_a_sound_has_its_level(pins, level):
    wanted = (np.flatnonzero(np.diff(level(np.arange(42_000)))) + 1) * HALF_WAVE + 2
    assert np.array_equal(rises_and_falls(7, *pins)[: len(wanted)], wanted)


def test_a_sound_starts_from_its_beginning_after_any_other():
    for before in [(), ("armed", "fall_risk")]:
        assert notes(0.5, "alarm", before=before) == notes(0.5, "alarm")
    assert len(rises_and_falls(1, "armed", before=("alarm",))) in (0, 2)
