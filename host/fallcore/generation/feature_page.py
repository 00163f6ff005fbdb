"""The manual's table of features, made from their declarations."""

import inspect
from collections import defaultdict

from fallcore_golden.features import home, lean, paper, plus
from fallcore_golden.presets import PRESETS

from ..rendering import render


def feature_page() -> str:
    """Each module of declarations, with its docstring, and the presets that take each feature."""
    takers: dict[str | None, list[str]] = defaultdict(list)
    for name, preset in PRESETS.items():
        for feature in {*preset.predictor, *preset.confirmer, preset.gate}:
            takers[feature].append(name)
    sections = {
        module.__name__.rpartition(".")[2]: (
            (inspect.getdoc(module) or "").partition("\n\n")[2],
            module.FEATURES,
        )
        for module in (paper, plus, lean, home)
    }
    return render("features.md", sections=sections, takers=takers)
