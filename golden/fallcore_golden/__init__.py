"""The specification in software: configuration, formats, reference and golden models."""

from ._old_paths import MOVED
from .support import moved

moved.keep(MOVED)
