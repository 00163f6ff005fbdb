"""What drives the RTL and compares it with the golden model."""

from fallcore_golden.support import moved

from ._old_paths import MOVED

moved.keep(MOVED)
