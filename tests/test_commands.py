"""The command line, as a user meets it."""

import io
import json
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.recordings import load_trials
from fallcore.training.fit import fit_population
from fallcore.training.preparation import prepare
from fallcore_golden.config import Config
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record
from fallcore_golden.support import tools
from fallcore_sim import stimulus
from fallcore_sim.replay import replay

ROOT = Path(__file__).parents[1]


@pytest.fixture
def fallcore(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def test_demo(fallcore):
    (result,) = fallcore("demo", "-o", "out")
    assert [event["kind"] for event in result["events"]] == ["risk", "fall"]
    assert 0 < result["impact_s"] - result["events"][0]["time_s"] < 1
    assert Record(Path("out/event.bin").read_bytes()).risk.any()
    assert Path("out/demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_demo_with_no_compiler(fallcore, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    (result,) = fallcore("demo")
    assert result["simulator"] == "Amaranth"
    assert {event["kind"] for event in result["events"]} == {"risk", "fall"}


@pytest.mark.parametrize("preset", ["paper", "plus"])
def test_train_on_a_subjects_trials_and_run_their_others_on_the_rtl(fallcore, data_dir, preset):
    files = sorted((data_dir / "mobifall" / "sub2").rglob("*_acc_*"))
    held = [file for file in files if file.stem.endswith("_3")]
    fallcore("train", *(f for f in files if f not in held), "-o", "p.json", "--preset", preset)
    assert Profile.load("p.json").provenance["cross_validation"]["detection"]["sensitivity"] > 0.5
    golden = fallcore("run", *held, "--profile", "p.json")
    assert (
        fallcore("run", *held, "--profile", "p.json", "--engine", "rtl", "--records", "out")
        == golden
    )
    assert Record(next(Path("out").iterdir()).read_bytes()).svs_g2.max() > 1
    assert {event["kind"] for line in golden for event in line["events"]} == {"risk", "fall"}


@pytest.mark.parametrize("preset", ["paper", "plus", "lean"])
@pytest.mark.parametrize("name", ["mobifall", "umafall", "sfu"])
@pytest.mark.parametrize(
    "step",
    [pytest.param(12, marks=pytest.mark.slow), pytest.param(1, marks=pytest.mark.exhaustive)],
)
def test_a_data_set_replays_with_no_mismatch(data_dir, preset, name, step):
    config, trials, kinds = Config(preset), load_trials([data_dir / name]).trials, set()
    # Fitted on trials that are replayed, so that both alarms are reached; nothing is scored here.
    profile = fit_population([prepare(trial, config) for trial in trials[::12]], config).profile()
    for trial in trials[::step]:
        result = replay(profile, partial(trial.recording.chip_samples, config.sample_rate_hz))
        kinds |= {event.kind for event in result.events}
    assert kinds == {"risk", "fall"}


def test_inspect_and_run_on_a_users_first_recording(fallcore):
    samples = stimulus.fall_clip(Config()) / 4096
    rows = np.column_stack([np.arange(len(samples)) / 256 + 50, samples])
    np.savetxt("walk.csv", rows, delimiter=",", header="time,x,y,z")
    (summary,) = fallcore("inspect", "walk.csv", "--plot", "walk.png")
    assert (summary["samples"], round(summary["rate_hz"])) == (1536, 256)
    assert Path("walk.png").stat().st_size > 10000
    (line,) = fallcore("run", "walk.csv")
    assert line["events"][-1] == {"kind": "fall", "time_s": 1023 / 256}


def test_generate_is_reproducible_and_its_files_compile(fallcore, tmp_path):
    (result,) = fallcore("generate", "-o", "a", "--preset", "paper", "--board", "xupv5")
    command = [sys.executable, "-m", "fallcore", "generate", "-o", "b", "--preset", "paper"]
    subprocess.run(command, check=True)
    assert result["minimum_clock_hz"] < 32768
    assert Path("a/fallcore.v").read_bytes() == Path("b/fallcore.v").read_bytes()
    top = Path("a/fallcore_xupv5.v").read_text()
    assert str(ROOT) not in top
    ports = re.search(r"module fallcore_xupv5\((.*?)\);", top, re.S)[1]
    pins = re.findall(r'NET "(\w+)" LOC', Path("a/xupv5.ucf").read_text())
    assert sorted(re.findall(r"(\w+),", f"{ports.strip()},")) == sorted(pins)
    Path("use.c").write_text(
        '#include "a/fallcore.h"\n'
        "int ok[FALLCORE_WRITE(FALLCORE_SPACE_PROFILE, FALLCORE_REG_FLAGS) == 0xA007 ? 1 : -1];\n"
    )
    tools.run(["cc", "-std=c99", "-Wall", "-Werror", "-c", "use.c"], tmp_path, "cc.log")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("generate -o out --clock 1000", "too slow"),
        ("generate -o out --set window=65", "window must be one of 16, 32, 64, 128"),
        ("generate -o out --set colour=red", "unknown setting"),
        ("generate -o out --board pi", "no board is called 'pi'"),
        ("run absent.csv", "absent.csv: No such file"),
        ("run a.csv --profile absent.json", "cannot read the profile"),
        ("train . -o out", "holds none of"),
        ("inspect a.csv --rate -5", "above zero"),
        ("synth", "--target"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(capsys, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert cause in err


@pytest.mark.parametrize("encoding", ["ascii", "cp932", "cp1251"])
def test_any_console_can_print_any_result(tmp_path, monkeypatch, encoding):
    path = tmp_path / "a.csv"
    rows = "".join(f"{n / 50},0,9.8,0\n" for n in range(99))
    path.write_text(f"t,x é (m/s²),y é (m/s²),z é (m/s²)\n{rows}", "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["inspect", str(path)]) == 0
    sys.stdout.seek(0)
    assert r"x \xe9 (m/s^2)" in sys.stdout.read()


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space as Linux does")
@pytest.mark.parametrize("arguments", ["synth --target xc5v", "sim new --device sim"])
def test_either_yosys_out_of_memory_gives_one_line(compiler, tmp_path, arguments):
    limited = ["sh", "-c", 'ulimit -v 3500000 && exec "$@"', "sh", sys.executable, "-m", "fallcore"]
    env = os.environ | {"AMARANTH_USE_YOSYS": "builtin", "OPENBLAS_NUM_THREADS": "1"}
    command = [*limited, *arguments.split(), "--preset", "paper"]
    env["FALLCORE_CACHE"] = str(tmp_path)  # so that no simulator is ready
    done = subprocess.run(command, capture_output=True, text=True, env=env, cwd=tmp_path)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "ran out of memory" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 'what(): std::bad_alloc'; echo more; exit 1", "ran out of memory"),
        ("echo 'memory allocation of 4096 bytes failed'; kill -TERM $$", "ran out of memory"),
        ("kill -KILL $$", "was killed .* as when memory runs out"),
    ],
)
def test_a_tool_out_of_memory_is_named(tmp_path, script, cause):
    with pytest.raises(tools.ToolError, match=f"^sh {cause}.*its log is"):
        tools.run(["sh", "-c", script], tmp_path, "sh.log")


@pytest.mark.slow
def test_demo_from_a_wheel_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
    subprocess.run(
        [*pip, "install", "--no-deps", "-t", tmp_path, *tmp_path.glob("*.whl")], check=True
    )
    code = "import fallcore.cli as c; print(c.__file__); raise SystemExit(c.main(['demo']))"
    output = tools.run([sys.executable, "-c", code], tmp_path, "demo.log")
    assert str(tmp_path / "fallcore" / "cli.py") in output
    assert (tmp_path / "fallcore" / "training" / "starter.npz").exists()
    assert (tmp_path / "fallcore-demo" / "demo.png").exists()
