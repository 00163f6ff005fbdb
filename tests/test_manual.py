"""The manual's generated pages, examples, commands, figures and links."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from fallcore.cli import main
from fallcore.generation import repository
from fallcore_golden.support import tools

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def test_generated_files_in_the_repository_are_current():
    references = runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]()
    for name, text in (repository.checked_in() | references).items():
        assert (ROOT / name).read_text() == text, "run `make generated`"


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    prose = re.sub(r"`[^`\n]+`", "code", page.read_text())
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], path


@pytest.mark.slow
def test_the_readmes_commands_work_as_typed(compiler, tmp_path, monkeypatch):
    """All but those that make the environment or run this suite."""
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks(ROOT / "README.md", "sh")).replace("make demo", "fallcore demo")
    for program, *arguments in (shlex.split(line, comments=True) for line in lines.splitlines()):
        if program == "fallcore":
            assert main(arguments) == 0, arguments
        elif arguments[0] == "-C":
            assert "PASS" in tools.run([program, *arguments], tmp_path, "make.log")
    assert "Patient 1" in Path("report.html").read_text()


@pytest.mark.slow
def test_a_command_makes_the_figures(compiler, tmp_path):
    runpy.run_path(str(ROOT / "docs" / "figures.py"))["main"](tmp_path)
    kept = (ROOT / "docs" / "figures").iterdir()
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in kept}
