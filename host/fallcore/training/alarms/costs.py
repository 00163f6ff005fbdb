"""What each mistake costs, so that no data set, subject or long recording drowns the others.

Missing every fall costs 1.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fallcore_golden.formats import Floats

from ...evaluation.rates import Setting
from ...recordings import Kind
from ..examples import Example


@dataclass(frozen=True)
class Prices:
    staged: float
    """Of a false alarm in every staged recording of daily activity."""
    wear: float
    """Of a false alarm in every hour of wear."""
    handling: float
    """Of one in every hour of handling."""
    made_up_falls: float = 0
    """Of missing every one of a kind of made-up fall."""
    mishaps: float = 0
    """Of a false alarm at every made-up drop of the device, and again at every knock."""
    by_subjects: float = 0.5
    """A set of falls counts by this power of its number of subjects."""


def _shares(amounts: dict[str, float], power: float = 0.5) -> dict[str, float]:
    """For each name, the share of one unit, if the names share 1 by a power of their amounts."""
    total = sum(amount**power for amount in amounts.values())
    return {name: amount ** (power - 1) / total for name, amount in amounts.items()}


def of_misses(examples: Sequence[Example], by_subjects: float = 0.5) -> Floats:
    """The cost of missing each example, or 0 if it is no fall.

    A set counts by the power `by_subjects` of its number of subjects, and a subject in it by the
    root of their number of falls.
    """
    falls: dict[str, Counter[str]] = {}
    for example in examples:
        if example.kind is Kind.FALL:
            falls.setdefault(example.set_name, Counter())[example.subject] += 1
    sets = _shares({name: len(subjects) for name, subjects in falls.items()}, by_subjects)
    own = {name: _shares(dict(subjects)) for name, subjects in falls.items()}
    return np.array(
        [
            sets[e.set_name] * len(own[e.set_name]) * own[e.set_name][e.subject]
            if e.kind is Kind.FALL
            else 0.0
            for e in examples
        ]
    )


def of_alarms(examples: Sequence[Example], prices: Prices) -> Floats:
    """The cost of one false alarm in each example.

    A set counts by the root of its staged recordings, or of its hours. Under an hour counts as one.
    """
    costs = np.full(len(examples), np.nan)
    for setting in Setting:
        amounts: dict[str, float] = {}
        own = [n for n, e in enumerate(examples) if e.kind is Kind.DAILY and e.setting is setting]
        for example in (examples[n] for n in own):
            amount = 1 if setting is Setting.STAGED else example.duration_s / 3600
            amounts[example.set_name] = amounts.get(example.set_name, 0) + amount
        shares = _shares({name: max(amount, 1) for name, amount in amounts.items()})
        costs[own] = [getattr(prices, setting) * shares[examples[n].set_name] for n in own]
    return np.nan_to_num(costs, nan=prices.staged / len(examples))  # the time before a fall
