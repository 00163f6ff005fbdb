"""One chip for a project: `init`, fallcore.toml, and profiles that do not fit."""

import json
import shlex
from pathlib import Path

import pytest

from fallcore.cli import main
from fallcore.project import Project
from fallcore.starters import starter_for
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.misfit import check_fits

LEAN = Config("lean")


@pytest.fixture
def fallcore(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives its status, output and notes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FALLCORE_PROJECT")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def manifest(folder):
    (path,) = Path(folder).glob("*manifest*")
    return json.loads(path.read_text())


def test_generate_takes_its_chip_and_options_from_the_file_unless_a_flag_says(
    fallcore, monkeypatch
):
    line = "init --preset lean --set lanes=2 --sensor lis3dh --axes=-y,x,z --upright --no-gravity"
    assert fallcore(f"{line} --profile {starter_for(LEAN).save('ann.json').name}")[0] == 0
    Path("below").mkdir()
    monkeypatch.chdir("below")
    status, _, notes = fallcore("generate -o chip --axes x,y,z --set record_slots=2")
    made = manifest("chip")
    assert status == 0 and "took" not in notes
    assert Config.from_dict(made["config"]) == Config("lean", lanes=2, record_slots=2)
    assert made["front_end"]["axes"] == "x,y,z" and "lis3dh" in str(made["front_end"]).lower()
    assert made["options"]["upright"] and made["options"]["profile"]
    assert not made["options"]["gravity"]


def test_the_rate_that_a_sensor_needs_reaches_every_command(fallcore):
    assert fallcore("init --preset plus --sensor mpu6050")[0] == 0
    assert fallcore("load starter --image starter.bin")[::2] == (0, "")
    assert Path("starter.bin").read_bytes() == starter_for(Config("plus", 250)).image()
    status, _, error = fallcore("init --preset lean")
    assert (
        status == 2 and "--force" in error and Project.load("fallcore.toml").config.preset == "plus"
    )


def test_what_cannot_be_generated_makes_no_file(fallcore):
    assert fallcore("init --preset lean --clock 1000")[0] == 2
    assert not list(Path().iterdir())


def test_each_commented_setting_is_the_presets_own(tmp_path):
    path = Project(tmp_path / "fallcore.toml", LEAN).save()
    settings = path.read_text().split("\n[set]\n")[1].split("# What `fallcore generate`")[0]
    lines = [line[2:] for line in settings.splitlines() if "This may be" not in line]
    path.write_text('preset = "lean"\n[set]\n' + "\n".join(lines))
    assert "kernel_bits = 6" in lines and Project.load(path).config == LEAN


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("preset = lean", "line 1"),
        ("[set]\nlanes = 2", "must begin with"),
        ('preset = "lean"\nlanes = 2', "lanes is unknown"),
        ('preset = ["lean"]', "preset must be one of"),
        ('preset = "lean"\n[set]\nlanes = 3', "lanes must be one of 1, 2, 4"),
        ('preset = "lean"\n[generate]\noutput = "elsewhere"', "no option output"),
        ('preset = "lean"\n[generate]\nclock = "fast"', "--clock"),
        ('preset = "lean"\n[generate]\nupright = "yes"', "--upright"),
        ('preset = "lean"\n[generate]\nboard = "mine.py"', "runs no code"),
        ('preset = "lean"\n[generate]\nsensor = ["mine.py"]', "runs no code"),
    ],
)
def test_a_wrong_file_is_named_with_its_cause(fallcore, text, cause):
    Path("fallcore.toml").write_text(text)
    Path("mine.py").write_text("open('ran', 'w')")
    status, _, error = fallcore("generate -o chip")
    assert status == 2 and error.count("\n") == 1 and "fallcore.toml" in error and cause in error
    assert not Path("ran").exists()


def test_a_command_says_which_preset_it_fell_back_on(fallcore):
    assert fallcore("load starter --image a.bin")[2].endswith("so this took `plus`.\n")
    assert fallcore("load starter --image a.bin --preset plus")[2] == ""


def test_a_project_makes_its_own_simulated_chip_and_refuses_another_chips_profile(
    fallcore, compiler
):
    Project(Path("fallcore.toml"), LEAN).save()
    starter_for(Config("plus")).save("plus.json")
    status, _, error = fallcore("load plus.json --device sim")
    assert status == 2 and "for a `plus` chip, and this is a `lean` chip" in error
    assert f"{starter_for(LEAN).id:08x}" in fallcore("load starter --device sim")[1]
    Path("fallcore.toml").unlink()
    assert "`fallcore sim new --preset plus`" in fallcore("load plus.json")[2]
    assert fallcore("sim new --preset plus")[0] == fallcore("load plus.json")[0] == 0


def test_a_list_gains_and_loses_features(fallcore):
    first, *rest = LEAN.design.predictor
    line = f"init --preset lean --set predictor+=tilt,load --set predictor-={first},load --json"
    assert json.loads(fallcore(line)[1])["config"]["predictor"] == [*rest, "tilt"]
    assert Project.load("fallcore.toml").config.design.predictor == (*rest, "tilt")
    for setting, cause in [
        ("predictor-=load", "has no feature load"),
        ("predictor+=tilt", "tilt twice"),
        ("predictor+=", "needs a feature"),
        ("lanes+=1", "changes a list"),
    ]:
        assert cause in fallcore(f"generate -o chip --set {setting}")[2]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sample_rate_hz": 250, "lanes": 2}, "its sample_rate_hz is 100, and the chip's is 250."),
        ({"predictor": [*LEAN.design.predictor, "tilt"]}, "its predictor lacks the chip's tilt"),
        ({"predictor": LEAN.design.predictor[::-1]}, "in another order"),
        ({"confirmer": []}, "and the chip's does not"),
    ],
)
def test_a_profile_that_does_not_fit_is_told_in_words(changes, words):
    chip = Config("lean", **changes)
    with pytest.raises(FallcoreError) as refusal:
        check_fits(LEAN, chip)
    assert words in str(refusal.value) and chip.flags() in str(refusal.value)
