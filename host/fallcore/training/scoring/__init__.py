"""How well a profile does: on one trial, over a protocol's folds, and as a page."""

from fallcore_golden.support import moved

__getattr__ = moved.forward(__name__)
