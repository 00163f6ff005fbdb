"""A write that is killed, or fails, leaves the old file and nothing else."""

import multiprocessing
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fallcore.cli import main
from fallcore.commands import inspect
from fallcore_golden.support import files, tools
from fallcore_golden.support.files import write_atomic

NO_TMPFILE = os.O_DIRECTORY
"""In place of O_TMPFILE this fails, as that does on a file system that lacks it."""


def kill_a_write(path, how, when):
    def die(*_):
        os.kill(os.getpid(), how)

    def pieces():
        yield "new" * 100_000
        if when != "renaming":
            die()

    def write():
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if when == "writing, not on Linux":
            os.O_TMPFILE = NO_TMPFILE
        Path.replace = die
        write_atomic(path, pieces())

    (writer := multiprocessing.get_context("fork").Process(target=write)).start()
    writer.join()
    assert writer.exitcode == -how


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture(params=["by link", "by copy"])
def either_way(request, monkeypatch):
    if request.param == "by copy":
        monkeypatch.setattr(os, "O_TMPFILE", NO_TMPFILE, raising=False)


@pytest.mark.parametrize(
    ("how", "when"),
    [
        (signal.SIGTERM, "writing"),
        (signal.SIGKILL, "writing"),
        (signal.SIGKILL, "writing, not on Linux"),
    ],
)
def test_a_killed_write_leaves_only_the_old_file(tmp_path, how, when):
    kill_a_write(write_atomic(tmp_path / "a", "old"), how, when)
    assert contents(tmp_path) == {"a": "old"}


def test_the_next_write_clears_up_after_a_kill_in_the_last_moment(tmp_path):
    kill_a_write(write_atomic(tmp_path / "a", "old"), signal.SIGKILL, "renaming")
    assert (tmp_path / files.STAGING_NAME).exists()
    write_atomic(tmp_path / "b", "other")
    assert contents(tmp_path) == {"a": "old", "b": "other"}


def test_a_write_that_runs_out_of_memory_leaves_only_the_old_file(tmp_path, either_way):
    def pieces():
        yield "new"
        raise MemoryError

    with pytest.raises(MemoryError):
        write_atomic(write_atomic(tmp_path / "a", "old"), pieces())
    assert contents(tmp_path) == {"a": "old"}


def test_only_a_private_file_is_kept_from_others(tmp_path, either_way):
    (tmp_path / "plain").touch()
    usual = (tmp_path / "plain").stat().st_mode
    assert write_atomic(tmp_path / "a", "x").stat().st_mode == usual
    assert write_atomic(tmp_path / "a", "y", private=True).stat().st_mode == usual & ~0o077


def test_writers_in_one_folder_keep_out_of_each_others_way(tmp_path, either_way):
    def rewrite(name):
        for number in range(15):
            assert write_atomic(tmp_path / name, f"{name}{number}").read_text() == f"{name}{number}"

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(rewrite, "abcd"))
    assert contents(tmp_path) == {name: f"{name}14" for name in "abcd"}


def in_scratch(how, through_the_command):
    """Die by signal `how` while working in a scratch folder. Returns the exit status."""

    def work(_=None):
        with tools.scratch("work") as folder:
            (folder / "netlist").write_text("half")
            os.kill(os.getpid(), how)

    def command():
        inspect.run = work
        main(["inspect", "any"])

    target = command if through_the_command else work
    (worker := multiprocessing.get_context("fork").Process(target=target)).start()
    worker.join()
    return worker.exitcode


def test_a_terminated_command_removes_its_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FALLCORE_CACHE", str(tmp_path))
    assert in_scratch(signal.SIGTERM, through_the_command=True) == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_a_killed_commands_scratch_folder_goes_and_no_other_does(tmp_path, monkeypatch):
    monkeypatch.setenv("FALLCORE_CACHE", str(tmp_path))
    with pytest.raises(tools.ToolError), tools.scratch("failed") as failed:
        raise tools.ToolError("see its log")
    with tools.scratch("busy") as busy:
        assert in_scratch(signal.SIGKILL, through_the_command=False) == -signal.SIGKILL
        assert len(list(tmp_path.iterdir())) == 3
        with tools.scratch("next") as following:
            assert set(tmp_path.iterdir()) == {failed, busy, following}
