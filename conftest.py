"""Fixtures for both test suites."""

import os
from pathlib import Path

import pytest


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
