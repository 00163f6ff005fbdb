"""What the tests of the host's tools share."""

import json

import pytest

from fallcore.cli import main


@pytest.fixture
def fallcore(capsys):
    """Runs a command line that must succeed, and gives each line of its JSON."""

    def run(line):
        assert main([*line.split(), "--json"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run
