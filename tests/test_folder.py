"""A generated folder checks itself with no Python, and generating again leaves it right."""

import json
import os
import shutil

import pytest

from fallcore.cli import main
from fallcore.generation import contents as manifest
from fallcore.generation.folder import generate
from fallcore_golden.config import Config
from fallcore_golden.options import Options
from fallcore_golden.support import tools
from fallcore_sim import stimulus

SMALL = Config("lean", max_vectors=4, max_confirm_vectors=4)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("folder") / "my core"
    generate(SMALL, folder)
    return folder


@pytest.fixture
def make(tmp_path, missing):
    """Runs `make` with only Icarus and the shell's basics on the path."""
    (tmp_path / "bin").mkdir()
    for tool in ("make", "iverilog", "vvp", "sh"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool) or missing(tool))

    def run(folder, *arguments, **env):
        env = {"PATH": str(tmp_path / "bin"), **env}
        return tools.run(["make", "-C", folder, *arguments], tmp_path, "make.log", env)

    return run


def with_verilator():
    root = tools.verilator_root()
    return {"PATH": f"{root / 'bin'}{os.pathsep}{os.environ['PATH']}", "VERILATOR_ROOT": str(root)}


def test_make_sim_passes_on_both_alarms_and_a_record(folder, make):
    assert f"and so do {SMALL.record_words} words of records" in make(folder, "sim")
    for name in ("fall_risk", "fall", "alarm", "irq", "svm", "features"):
        assert (folder / "fallcore_vectors" / f"{name}.hex").read_text().count("\n") > 1


@pytest.mark.parametrize(
    ("name", "row", "word", "cause"),
    [
        ("features", 1, 1, "features: "),
        ("profile", 5, 0, "the profile was refused"),
        pytest.param("fall", 1, 0, "fall: ", marks=pytest.mark.slow),
        pytest.param("store", 9, 1, "store: word 8", marks=pytest.mark.slow),
    ],
)
def test_one_wrong_bit_fails_it(folder, make, tmp_path, name, row, word, cause):
    path = shutil.copytree(folder / "fallcore_vectors", tmp_path / "mine") / f"{name}.hex"
    rows = [line.split("_") for line in path.read_text().splitlines()]
    rows[row][word] = f"{int(rows[row][word], 16) ^ 1:0{len(rows[row][word])}x}"
    path.write_text("\n".join(map("_".join, rows)))
    with pytest.raises(tools.ToolError):
        make(folder, "sim", f"VECTORS={path.parent}")
    log = (tmp_path / "make.log").read_text()
    assert cause in log and "FAIL" in log and "PASS" not in log


@pytest.mark.slow
def test_it_plays_the_files_of_fallcore_vectors(folder, make, tmp_path):
    arguments = ["--like", folder / "config.json", "-o", tmp_path / "mine", "--clock", 16384]
    assert main(["vectors", *map(str, arguments)]) == 0
    assert "PASS" in make(folder, "sim", f"VECTORS={tmp_path / 'mine'}")


@pytest.mark.slow
def test_verilator_and_fusesoc_run_it_too(folder, make, compiler, tmp_path, missing):
    assert "PASS" in make(folder, "lint", "sim", "SIMULATOR=verilator", **with_verilator())
    if not tools.find("fusesoc"):
        missing("FuseSoC")
    env = {f"XDG_{name}_HOME": str(tmp_path / "xdg") for name in ("CACHE", "CONFIG", "DATA")}
    command = ["fusesoc", "--cores-root", folder, "run", "--target", "sim", "fallcore"]
    assert "PASS" in tools.run(command, tmp_path, "fusesoc.log", env)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "options",
    [
        Options(bus="wishbone", back_pressure=True),
        Options(bus="apb", flash_offset=0),
        Options(bus="axi-lite", upright=True, test_mode=True),
        Options(profile=stimulus.profile(SMALL, 1), bridge_baud=9600),
    ],
    ids=lambda options: options.bus or "spi",
)
def test_the_bench_drives_a_core_with_options(options, make, tmp_path):
    generate(SMALL, tmp_path / "core", options=options)
    assert "PASS" in make(tmp_path / "core", "sim")


def test_generating_again_removes_only_our_own_stale_files(tmp_path, capsys):
    (tmp_path / "Makefile").write_text("mine:\n")
    (tmp_path / "notes.v").write_text("// mine\n")
    command = ["generate", "-o", str(tmp_path), "--preset", "lean"]
    assert main([*command, "--board", "arty", "--sensor", "lis3dh", "--axes=-y,x,z"]) == 0
    assert "make -f fallcore.mk sim" in capsys.readouterr().err
    record = json.loads((tmp_path / manifest.NAME).read_text())
    assert (record["board"], record["config"]["preset"]) == ("arty", "lean")
    assert (record["front_end"]["axes"], record["front_end"]["sensor"]) == ("-y,x,z", "LIS3DH")
    assert record["options"].keys() == vars(Options()).keys() and record["options"]["sensor_check"]

    with (tmp_path / "arty.xdc").open("a") as constraints:
        constraints.write("# my pin\n")
    assert main(command) == 0
    ours = json.loads((tmp_path / manifest.NAME).read_text())["files"]
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert left - ours.keys() == {"Makefile", "notes.v", "arty.xdc", manifest.NAME}
    assert "fallcore_arty.v" not in left and (tmp_path / "Makefile").read_text() == "mine:\n"


def test_a_bitstream_stays_until_its_design_changes(tmp_path):
    source, bitstream = tmp_path / "top.v", tmp_path / "top.bin"
    source.write_text("old")
    bitstream.write_text("built")
    manifest.Manifest(tmp_path).replace([source], {})
    manifest.Manifest(tmp_path).add([bitstream])
    manifest.Manifest(tmp_path).replace([source], {})
    assert bitstream.exists()
    source.write_text("new")
    manifest.Manifest(tmp_path).replace([source], {})
    assert not bitstream.exists()


def test_a_damaged_manifest_removes_nothing_and_none_reaches_outside(tmp_path):
    inner, outside = tmp_path / "core", tmp_path / "outside"
    inner.mkdir()
    outside.write_text("mine")
    (inner / "link").symlink_to(outside)
    manifest.Manifest(tmp_path).replace([outside], {})
    digest = json.loads((tmp_path / manifest.NAME).read_text())["files"]["outside"]
    listed = {"files": dict.fromkeys(["../outside", str(outside), "link", "\0"], digest)}
    for text in (json.dumps(listed), "{", "[1]", '{"files": 3}'):
        (inner / manifest.NAME).write_text(text)
        manifest.Manifest(inner).replace([], {"again": True})
        assert outside.exists() and (inner / "link").exists()
