"""The published method, by which `paper` learns from labelled windows."""

from fallcore_golden.support import moved

__getattr__ = moved.forward(__name__)
