"""Imports run one way, and every import path that was released still works."""

import ast
import pickle
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

from fallcore_golden.support import moved

PACKAGES = ["fallcore_golden", "fallcore_hdl", "fallcore_sim", "fallcore"]
"""From the bottom up."""
NEVER_REACHES = {
    "evaluation": {"training", "methods"},
    "training": {"methods"},
    "methods": {"training"},
    "device": {"reports"},
    "generation": {"synthesis"},
}


@pytest.fixture(scope="module")
def imports():
    """Every pair of importer and imported, from the source, so that lazy imports count too."""
    files = {}
    for package in PACKAGES:
        folder = Path(import_module(package).__file__).parent
        for path in folder.rglob("*.py"):
            files[".".join(path.relative_to(folder.parent).with_suffix("").parts)] = path
    pairs = set()
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                pairs |= {(name, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                for inner in (f"{base}.{alias.name}" for alias in node.names):
                    is_module = inner in files or f"{inner}.__init__" in files
                    pairs.add((name, inner if is_module else base))
    return pairs


def top(module):
    return module.partition(".")[0]


def test_host_imports_sim_imports_hdl_imports_golden(imports):
    for importer, imported in imports:
        above = PACKAGES[PACKAGES.index(top(importer)) + 1 :]
        assert top(imported) not in above, f"{importer} imports {imported}"
        assert (top(importer), top(imported)) != ("fallcore_golden", "amaranth"), importer


def test_our_own_code_uses_no_old_path(imports):
    gone = {old for old in moved.HOMES if not import_module(old).__spec__.has_location}
    gone |= {old for old in moved.HOMES if import_module(old).__name__ != old}
    assert gone and not {pair for pair in imports if pair[1] in gone}


def test_only_tests_use_what_is_kept_for_testing(imports):
    users = {importer for importer, imported in imports if "fallcore_sim.testing" in imported}
    assert users and all(user.startswith("fallcore_sim.testing") for user in users)


def test_synthesis_loads_the_simulator_only_to_simulate():
    code = "import sys, fallcore.synthesis.asic, fallcore.synthesis.fpga, fallcore.synthesis.xc5v"
    ran = subprocess.run(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], capture_output=True
    )
    assert b"fallcore.synthesis.xc5v" in ran.stdout and b"fallcore_sim" not in ran.stdout


def siblings(imports):
    """For each module or folder of `fallcore`, those beside it that it imports from."""
    graph = defaultdict(set)
    for importer, imported in imports:
        if top(importer) == top(imported) == "fallcore":
            ours, theirs = importer.split("."), imported.split(".")
            for depth in range(2, min(len(ours), len(theirs)) + 1):
                if ours[:depth] != theirs[:depth]:
                    graph[".".join(ours[:depth])].add(".".join(theirs[:depth]))
                    break
    return graph


def test_no_folder_of_the_host_holds_a_cycle(imports):
    order = list(TopologicalSorter(siblings(imports)).static_order())  # names any cycle
    assert order.index("fallcore.recordings") < order.index("fallcore.training")


@pytest.mark.parametrize("part", NEVER_REACHES)
def test_a_part_of_the_host_does_not_reach_up(imports, part):
    graph, reached, fresh = siblings(imports), set(), {f"fallcore.{part}"}
    while fresh:
        fresh = {other for name in fresh for other in graph[name]} - reached
        reached |= fresh
    assert not reached & {f"fallcore.{name}" for name in NEVER_REACHES[part]}


def test_every_released_module_offers_what_it_did():
    lines = Path(__file__).with_name("released_modules.txt").read_text().splitlines()
    for path, *names in (line.split() for line in lines if not line.startswith("#")):
        module = import_module(path)
        assert not [name for name in names if not hasattr(module, name)], path


def test_a_module_that_moved_whole_is_the_same_module():
    from fallcore.methods import model_file, storage
    from fallcore.methods.classifiers.task_rule import Rule

    assert storage is model_file and storage.__spec__.name == "fallcore.methods.model_file"
    assert pickle.loads(b"cfallcore.methods.rule\nRule\n.") is Rule
    with pytest.raises(ModuleNotFoundError):
        import_module("fallcore.methods.never_there")


def test_the_modules_of_a_moved_package_follow_it():
    new = import_module("fallcore_sim.testing.faults.rig")
    assert import_module("fallcore_sim.faults.rig") is new
    with pytest.raises(ModuleNotFoundError):
        import_module("fallcore_sim.faults.never_there")


def test_a_module_that_stays_forwards_the_names_that_left(monkeypatch):
    monkeypatch.setitem(moved.HOMES, "old", ("ast", "pickle"))
    assert moved.forward("old")("loads") is pickle.loads
    with pytest.raises(AttributeError, match="'old' has no attribute 'absent'"):
        moved.forward("old")("absent")


def test_a_moved_program_still_runs():
    code = """if True:
        import runpy
        from fallcore_golden import moved
        moved.keep({"old": "json.tool"})
        runpy.run_module("old", run_name="__main__")"""
    ran = subprocess.run([sys.executable, "-c", code], input=b"[1]", capture_output=True)
    assert ran.stdout.split() == [b"[", b"1", b"]"]
