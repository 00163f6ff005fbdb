"""The chip as Amaranth components."""

from fallcore_golden.support import moved

from ._old_paths import MOVED

moved.keep(MOVED)
