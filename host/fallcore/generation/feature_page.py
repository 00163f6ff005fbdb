"""The manual's table of features, made from their declarations."""

import inspect

from fallcore_golden.features import Feature, lean, paper, plus
from fallcore_golden.presets import PRESETS

from ..rendering import render


def feature_page() -> str:
    """Each module of declarations, with its docstring and what the presets take from it."""
    taken = {name for p in PRESETS.values() for name in (*p.predictor, *p.confirmer, p.gate)}
    sections: dict[str, tuple[str, list[Feature]]] = {}
    for module in (paper, plus, lean):
        introduction = (inspect.getdoc(module) or "").partition("\n\n")[2]
        features = [feature for feature in module.FEATURES if feature.name in taken]
        sections[module.__name__.rpartition(".")[2]] = introduction, features
    return render("features.md", sections=sections)
