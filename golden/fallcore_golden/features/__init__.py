"""The values that the chip can compute from its samples, each declared once.

| Module | Holds |
|---|---|
| `feature` | What a feature is: a name, inputs, a rate and a meaning, and its forms |
| `families`, `windows` | The kinds of feature, each with its formula and its integer model |
| `paper`, `plus`, `lean`, `home` | The declarations, a line for each name |
| `checks` | The mistakes for which a declaration is refused |
| `registry` | All declared features by name, a user's own among them |
| `plan` | What a chip must compute to give two lists of names, and in which order |
| `runner` | Takes samples through the formulas or the integer models of a plan |

A family's third form, its microcode, is in `fallcore_hdl.core.features.families`.
"""

from .feature import Feature, Rate, Updates
from .registry import catalogue, declare, offered

__all__ = ["Feature", "Rate", "Updates", "catalogue", "declare", "offered"]
