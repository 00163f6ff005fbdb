"""From a designer's own scikit-learn SVM to a profile."""

from fallcore_golden.support import moved

__getattr__ = moved.forward(__name__)
