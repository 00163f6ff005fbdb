"""The core, from samples to alarms and records. `top` wires its blocks together: start there."""

from fallcore_golden.support import moved

__getattr__ = moved.forward(__name__)
