"""The files that a designer takes away. `folder.generate` writes them."""

from fallcore_golden.support import moved

__getattr__ = moved.forward(__name__)
