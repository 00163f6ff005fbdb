"""The host tools: recordings, training, evaluation, generation and the command line."""

from pathlib import Path

STARTER_PROFILE = Path(__file__).with_name("training") / "starter.json"
