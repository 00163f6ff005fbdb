"""Worn the wrong way: the chip's rule, the advice of `status`, and the monitor's alert."""

import argparse
import json
from itertools import permutations, product

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.commands import generate
from fallcore.commands._extras import options_from
from fallcore.commands._front_end import front_end_from
from fallcore.device import simulated
from fallcore.device.chip import connect
from fallcore.device.wearing import Wearing, worn_wrongly
from fallcore.recordings.axes import matrix
from fallcore_golden import protocol
from fallcore_golden.config import Config
from fallcore_golden.formats import ONE, to_counts
from fallcore_golden.front_ends.axes import format_axes
from fallcore_golden.options.gravity import ENOUGH_S, Gravity, decode_axes, encode_axes
from fallcore_golden.registers import Register, Space, Worn
from fallcore_hdl.chip import Chip
from fallcore_sim import build, spi, stimulus, synthetic
from fallcore_sim.engine import Input
from fallcore_sim.testing.blocks import BlockBench

CONFIG = Config("paper")
RATE = CONFIG.sample_rate_hz
LONG_S = ENOUGH_S + 20
TURNS = ["y,-x,z", "-y,x,z", "x,z,-y", "x,-z,y", "-x,-y,z"]
ALL_AXES = [
    format_axes(zip(order, flips, strict=True))
    for order in permutations(range(3))
    for flips in product([False, True], repeat=3)
]


def doing(activity, seconds, turn="x,y,z"):
    motion = synthetic.motion(activity, np.random.default_rng(0), RATE, seconds)
    return to_counts(motion.acceleration_g @ matrix(turn).T)


def verdicts(*spells):
    return [verdict for _, verdict in Gravity(CONFIG).feed(np.concatenate(spells))]


@pytest.mark.parametrize("turn", TURNS)
def test_long_walking_gives_a_verdict_that_rest_does_not_change(turn):
    wrongly, rightly = doing("walk", LONG_S, turn), doing("walk", LONG_S)
    assert verdicts(doing("walk", ENOUGH_S - 5, turn)) == []
    assert verdicts(wrongly, doing("stand", 900), wrongly) == [Worn.WRONGLY]
    assert verdicts(rightly, rightly, wrongly, rightly) == [
        Worn.RIGHTLY,
        Worn.WRONGLY,
        Worn.RIGHTLY,
    ]


def test_short_walks_add_up_and_turning_in_bed_does_not():
    errand = [doing("walk", 30, "x,z,-y"), doing("stand", 60)]  # this wearer's sitting reads as +y
    assert verdicts(*errand * 6) == [Worn.WRONGLY]
    night = [doing("stand", 120, turn) for turn in TURNS[:4]] * 10
    assert verdicts(*night) == []


def test_a_cyclists_thigh_gives_no_verdict_either_way():
    halfway = (doing("walk", 300) + doing("walk", 300, "x,z,-y")) * 0.7  # a thigh at 45°
    assert verdicts(halfway.astype(int)) == []


def test_how_the_samples_are_split_does_not_matter():
    samples, whole, split = doing("walk", LONG_S, "y,-x,z"), Gravity(CONFIG), Gravity(CONFIG)
    changes = [change for part in np.array_split(samples, 3001) for change in split.feed(part)]
    assert changes == whole.feed(samples) != [] and (split.counts == whole.counts).all()


@pytest.mark.parametrize("up", [*np.eye(3), *-np.eye(3)], ids=str)
def test_the_advised_axes_stand_the_wearer_up_whatever_the_chip_was_made_with(up):
    for axes in ALL_AXES:
        assert decode_axes(encode_axes(axes)) == axes
        advised = Wearing(tuple(matrix(axes) @ up), axes, None).upright_axes
        assert (matrix(advised) @ up).tolist() == [0, 1, 0]
        assert np.linalg.det(matrix(advised)) == np.linalg.det(matrix(axes))  # never a mirror


def test_with_no_verdict_the_host_keeps_what_it_knew():
    for before in (False, True):
        assert worn_wrongly(None, before) == before
        for verdict, wrongly in [(None, before), (Worn.RIGHTLY, False), (Worn.WRONGLY, True)]:
            assert worn_wrongly(Wearing((0, 0, 1), "x,y,z", verdict), before) == wrongly


@pytest.fixture
def chip(compiler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with connect("sim", config=CONFIG) as chip:
        chip.load(stimulus.profile(CONFIG))
        yield chip


@pytest.fixture
def said(capsys):
    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return run


def test_status_shows_gravity_and_the_axes_that_mend_it(chip, said):
    assert "Gravity is not known yet" in said("status")
    samples, golden = doing("stand", 4, "y,-x,z"), Gravity(CONFIG)
    chip.transport.play([samples])
    golden.feed(samples)
    assert json.loads(said("status --json"))["gravity_g"] == (golden.counts / ONE).tolist()
    assert "The chip's x points up" in said("status") and "--axes=-y,x,z" in said("status")
    chip.transport.play([samples @ matrix("-y,x,z").T.astype(int)])
    assert "--axes" not in said("status")
    chip.transport.play([doing("stand", 6, "-x,-y,z")])
    assert "The chip's -y points up" in said("status")


def test_the_monitor_tells_once_and_again_when_it_is_mended(chip, said):
    def alerts():
        kinds = (json.loads(line)["kind"] for line in said("monitor --once --json").splitlines())
        return [kind for kind in kinds if kind.startswith("worn")]

    chip.transport.play([doing("walk", LONG_S, "x,z,-y"), doing("stand", 10)])
    assert (alerts(), alerts()) == (["worn_wrongly"], [])
    assert "Check the strap" in said("status")
    chip.transport.reset()
    assert alerts() == []  # a reset does not put the strap right
    chip.transport.play([doing("walk", LONG_S)])
    assert alerts() == ["worn_rightly"]


def test_a_chip_without_the_option_says_so(chip, said, monkeypatch):
    monkeypatch.setattr(simulated, "_library", build.library)
    chip.transport.replace(CONFIG)
    assert "generated without --gravity" in said("status")
    assert json.loads(said("status --json"))["gravity_g"] is None


def test_sim_play_hurries_through_a_weeks_gap(chip, said):
    times = np.r_[0:5:0.02, 600000:600005:0.02]
    rows = np.column_stack([times, doing("stand", 10)[: len(times)] / ONE])
    np.savetxt("gap.csv", rows, "%.4f", ",", header="time (s),x (g),y (g),z (g)", comments="")
    assert json.loads(said("sim play gap.csv --json"))["running_s"] < 200


def test_a_chip_with_a_sensor_has_the_option_and_knows_its_axes(tmp_path):
    generate.configure(parser := argparse.ArgumentParser())
    args = parser.parse_args(["-o", "chip", "--sensor", "lis3dh", "--axes=-z,x,y"])
    config, miso = Config("paper", 100, window=16, max_vectors=4), []
    chip = Chip(config, front_end_from(args), options=options_from(args, None, None))

    async def read_axes(ctx):
        ctx.set(chip.spi.cs_n, 1)
        await ctx.tick().repeat(2 * spi.GUARD)
        for levels in spi.waveform(protocol.read(Space.REGISTERS, Register.AXES, 1)).tolist():
            for pin in ("sck", "mosi", "cs_n"):
                ctx.set(getattr(chip.spi, pin), bool(levels & Input[f"SPI_{pin.upper()}"]))
            miso.append(ctx.get(chip.spi.miso))
            await ctx.tick()

    BlockBench(tmp_path, chip).run(read_axes)
    assert protocol.words(spi.reply(np.array(miso, np.uint8))) == (0xB12,)
