"""The host tools: recordings, training, evaluation, generation and the command line."""

from pathlib import Path

from fallcore_golden.support import moved

from ._old_paths import MOVED

STARTER_PROFILE = Path(__file__).with_name("training") / "starter.json"

moved.keep(MOVED)
