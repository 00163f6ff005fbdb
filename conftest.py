"""Fixtures for both test suites."""

import os
from pathlib import Path

import pytest

from fallcore_sim import build


@pytest.fixture(scope="session", autouse=True)
def no_project():
    """A fallcore.toml may choose the chip under test, but the tests' own commands never see it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FALLCORE_PROJECT", "")
        yield


@pytest.fixture(scope="session")
def missing():
    """Call with what is absent: the test skips on a desk and fails in CI."""

    def report(what):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")

    return report


@pytest.fixture(scope="session")
def data_dir(missing):
    """The folder that holds mobifall/, umafall/, sfu/, weda/ and exports/."""
    folder = os.environ.get("FALLCORE_DATA")
    if not folder or not Path(folder).is_dir():
        missing("the public recordings: set FALLCORE_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def pdk(missing):
    """The folder in which IHP's sg13g2 kit is unpacked."""
    folder = os.environ.get("FALLCORE_PDK")
    if not folder or not Path(folder).is_dir():
        missing("IHP's Liberty files: set FALLCORE_PDK to their folder")
    return Path(folder)


@pytest.fixture
def compiler(missing):
    if not build.can_compile():
        missing("a C++ compiler")


def pytest_terminal_summary(terminalreporter):
    """End with the resource counts, which sim/test_resources.py attaches to its reports."""
    for report in terminalreporter.getreports("passed") + terminalreporter.getreports("failed"):
        for name, text in getattr(report, "user_properties", []):
            if name == "resources":
                terminalreporter.write_line(text)
