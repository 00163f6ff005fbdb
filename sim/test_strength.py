"""The command behind `make mutation`, on a few faults and one test.

The numbers are those of docs/verification.md. A change to the RTL draws other faults, and then
both need `make mutation` again.
"""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "status", "verdict"),
    [
        ("test_faults.py::test_one_run_at_full_size[paper-read_during_a_fall]", 0, "caught 2 of 3"),
        ("test_spi.py::test_identity_after_reset[paper-4]", 1, "missed 1"),
    ],
    ids=["a strong test", "a weak one"],
)
def test_faults_are_caught_missed_or_proved_harmless(compiler, test, status, verdict):
    command = [sys.executable, "-m", "pytest", "-p", "fallcore_sim.strength.plugin", test]
    command += ["--preset", "paper", "--mutants", "200", "--only-mutants", "1", "2", "13"]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert (done.returncode, verdict in done.stdout) == (status, True), done.stdout
    assert "proved to change nothing, 13" in done.stdout
